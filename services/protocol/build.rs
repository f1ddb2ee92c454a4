//! Compiles the protocol with protox, so that building needs no protoc.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo:rerun-if-changed=proto");
    let files = protox::compile(["client.proto", "control.proto", "stored.proto"], ["proto"])?;
    tonic_prost_build::configure()
        .build_transport(false)
        .btree_map(".")
        .boxed(".rollcall.client.v1.Request.action.users")
        .boxed(".rollcall.client.v1.Request.action.register_app")
        .boxed(".rollcall.client.v1.Reply.outcome.profile")
        .boxed(".rollcall.client.v1.Reply.outcome.explanation")
        .compile_fds(files)?;
    Ok(())
}
