//! Unchanged ssh reaches a real sshd through its filter, and only during a sign-on.

use std::process::Command;

use rollcall_tests::keys::KeyType;
use rollcall_tests::program;
use serde_json::json;

use crate::support::{Client, Corp, Route, Space, TOOLS_IMAGE, attempt, eventually, run, workload};

const SSHD: &str = "/usr/local/bin/sshd -D -e -f /dev/null -p 2222 -h /keys/host \
    -o AuthorizedKeysFile=/keys/user.pub -o StrictModes=no -o PidFile=none";

/// A user's computer, with SSH keys for both ends.
struct Laptop(Client);

impl Laptop {
    fn new() -> Self {
        let client = Client::install();
        let folder = &client.folder;
        for key in ["host", "user"] {
            run(Command::new("ssh-keygen").current_dir(folder).args(["-t", "ed25519", "-N", "", "-f", key]));
        }
        let host_key = std::fs::read_to_string(folder.path().join("host.pub")).unwrap();
        std::fs::write(folder.path().join("known_hosts"), format!("* {host_key}")).unwrap();
        Self(client)
    }

    /// The name of the pod that answers.
    fn ssh(&self, way_in: &str) -> Result<String, String> {
        let options = "-F /dev/null -i user -o BatchMode=yes -o UserKnownHostsFile=known_hosts -o ConnectTimeout=60";
        let mut ssh = self.0.command(Command::new("ssh"), options);
        Ok(attempt(ssh.args(["-o", way_in, "nonroot@127.0.0.1", "busybox hostname"]), "")?.trim().to_owned())
    }
}

#[test]
fn ssh_gets_through_by_tunnel_and_by_address_until_the_certificate_is_revoked() {
    let corp = Corp::shared();
    let (space, laptop) = (Space::create("ssh"), Laptop::new());
    let ports = json!([{"name": "tunnel", "port": 2222}, {"name": "by-address", "port": 2200}]);
    let service = json!({"selector": {"app": "shell"}, "ports": ports});
    space.apply(&json!({"apiVersion": "v1", "kind": "Service", "metadata": {"name": "shell"}, "spec": service}));
    let [own_port, address_port] = [2222, 2200].map(|port| Route::to_service(&space, "shell", port));
    let [direct, by_address] = [&own_port, &address_port].map(|route| format!("Port={}", route.port));
    let tunnel = format!("ProxyCommand='{}' connect shell", program("rollcall").display());

    space.store_files("keys", laptop.0.folder.path(), &["host", "user.pub"]);
    let mounts = json!([{"name": "keys", "mountPath": "/keys"}]);
    let sshd = json!({"name": "sshd", "image": TOOLS_IMAGE, "command": Vec::from_iter(SSHD.split(' ')), "volumeMounts": mounts});
    let mut shell = workload("StatefulSet", "shell", sshd, None);
    shell["spec"]["template"]["spec"]["volumes"] = json!([{"name": "keys", "secret": {"secretName": "keys"}}]);
    space.apply(&shell);
    assert_eq!(eventually("sshd answers while it is open", || laptop.ssh(&direct)), "shell-0");

    let mut app = corp.app("shell", &own_port.url("tcp", "shell"));
    app["spec"]["access"] = json!({"groups": ["shell"]});
    app["spec"]["filter"] = json!({"port": 2222, "protocol": "TCP", "byAddress": {"port": 2200}});
    space.apply(&app);
    space.kubectl("annotate statefulset shell rollcall.dev/app=shell");
    space.await_ready("protectedapp/shell");
    eventually("sshd listens", || space.attempt("exec shell-0 --container sshd -- busybox nc 127.0.0.1 2222"));
    for way_in in [&direct, &by_address, &tunnel] {
        laptop.ssh(way_in).unwrap_err();
    }

    let erin = corp.organisation.issue("erin", KeyType::P256);
    laptop.0.log_in(&corp, &erin);
    assert_eq!(laptop.ssh(&tunnel).unwrap(), "shell-0");
    assert_eq!(eventually("the address is admitted", || laptop.ssh(&by_address)), "shell-0");
    laptop.ssh(&direct).unwrap_err();

    corp.organisation.revoke(&erin);
    corp.publish_authority();
    for way_in in [&tunnel, &by_address] {
        eventually("ssh is refused", || laptop.ssh(way_in).map_or(Ok(()), Err));
    }
    space.remove();
}
