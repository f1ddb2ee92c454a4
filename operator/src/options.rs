//! The command line, which the Helm chart fills in.

use std::time::Duration;

use k8s_openapi::api::core::v1::ResourceRequirements;

/// Runs Rollcall's realms and adds its filter to annotated pods.
#[derive(Clone, Debug, clap::Parser)]
#[command(name = "rollcall-operator", version)]
pub struct Options {
    /// The name of this replica's pod, under which it holds the Lease
    #[arg(long, value_name = "NAME")]
    pub pod: String,
    /// The image of the servers and filters
    #[arg(long, value_name = "NAME:TAG")]
    pub image: String,
    /// When nodes pull that image
    #[arg(long, default_value = "IfNotPresent", value_parser = ["Always", "IfNotPresent", "Never"])]
    pub image_pull_policy: String,
    /// A pull Secret for every pod that runs one of the images (repeatable)
    #[arg(long = "image-pull-secret", value_name = "NAME")]
    pub image_pull_secrets: Vec<String>,
    /// The image of etcd, unless a realm names another
    #[arg(long, value_name = "NAME:TAG")]
    pub etcd_image: String,
    /// The namespaces where realms may run and Secrets may be read, separated by commas
    #[arg(long, value_delimiter = ',', required = true)]
    pub namespaces: Vec<String>,
    /// How long the webhooks' CA lasts. It is replaced after two thirds of that
    #[arg(long, value_name = "DURATION", default_value = "8760h", value_parser = lifetime)]
    pub webhook_authority_lifetime: Duration,
    /// How long the webhooks' certificate lasts
    #[arg(long, value_name = "DURATION", default_value = "2160h", value_parser = lifetime)]
    pub webhook_certificate_lifetime: Duration,
    /// The requests and limits of the containers that are added to an app's pods
    #[arg(long, value_name = "JSON", default_value = "{}", value_parser = resources)]
    pub filter_resources: ResourceRequirements,
}

fn lifetime(text: &str) -> Result<Duration, &'static str> {
    let range = Duration::from_mins(1)..=Duration::from_hours(175_200);
    humantime::parse_duration(text)
        .ok()
        .filter(|found| range.contains(found))
        .ok_or("write a duration from 1m to 175200h")
}

fn resources(json: &str) -> Result<ResourceRequirements, serde_json::Error> {
    serde_json::from_str(json)
}

#[cfg(test)]
impl Options {
    pub fn example() -> Self {
        let arguments =
            "operator --pod=one --image=rollcall:1 --image-pull-secret=registry --etcd-image=etcd:3 --namespaces=sso";
        clap::Parser::parse_from(arguments.split(' '))
    }
}
