//! Compiles the `.proto` files with protox, so that no `protoc` is needed.

use std::path::PathBuf;

use prost::Message;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=cachenet");
    let mut descriptors = protox::compile(["cachenet/v1/supervisor.proto"], ["."])?;
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    // A map is sent as a list of pairs. This one may have 10,000 for each node, so it is held as that list too.
    for file in descriptors.file.iter_mut().filter(|file| file.name().ends_with("plan.proto")) {
        // prost would look for a comment on the pair.
        file.source_code_info = None;
        let entries = file.message_type.iter_mut().flat_map(|message| &mut message.nested_type);
        entries.filter(|entry| entry.name() == "NextHopsEntry").for_each(|entry| entry.options = None);
    }
    tonic_prost_build::configure()
        .bytes(".cachenet.v1.Data.payload")
        .bytes(".cachenet.v1.FetchResponse.content")
        .boxed(".cachenet.v1.Data.meta")
        .boxed(".cachenet.v1.Interest.http")
        .boxed(".cachenet.v1.Interest.trail")
        .boxed(".cachenet.v1.Message.body.data")
        .extern_path(".cachenet.v1.LinkRequest", "crate::frame::Frame")
        .extern_path(".cachenet.v1.LinkResponse", "crate::frame::Frame")
        .btree_map(".")
        .compile_fds(descriptors)?;
    Ok(())
}
