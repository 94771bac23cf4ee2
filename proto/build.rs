//! Compiles the `.proto` files with protox, so that no `protoc` is needed.

use std::path::PathBuf;

use prost::Message;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=cachenet");
    let descriptors = protox::compile(["cachenet/v1/supervisor.proto"], ["."])?;
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure()
        .bytes(".cachenet.v1.Data.payload")
        .bytes(".cachenet.v1.FetchResponse.content")
        .boxed(".cachenet.v1.Data.meta")
        .extern_path(".cachenet.v1.LinkRequest", "crate::frame::Frame")
        .extern_path(".cachenet.v1.LinkResponse", "crate::frame::Frame")
        .btree_map(".")
        .compile_fds(descriptors)?;
    Ok(())
}
