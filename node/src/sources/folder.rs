//! Files below a folder, and nothing outside it.

use std::ffi::OsStr;
use std::fs::Metadata;
use std::io::{self, SeekFrom};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::SystemTime;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tokio::fs::{self, File};
use tokio::io::{AsyncReadExt, AsyncSeekExt};

use super::{Found, Wanted};
use crate::url;

const READ_BYTES: u64 = 512 << 10;

/// `root` has no link in its path.
pub(super) async fn find(root: &Path, components: &[Vec<u8>], wanted: &Wanted) -> Found {
    match open(root, components, wanted).await {
        Ok(Some(found)) => found,
        Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => {
            Found::refusal(403, "the origin may not read this file")
        }
        _ => Found::missing(),
    }
}

fn stamp(metadata: &Metadata) -> (u64, SystemTime) {
    (metadata.len(), metadata.modified().unwrap_or(SystemTime::UNIX_EPOCH).max(SystemTime::UNIX_EPOCH))
}

async fn open(root: &Path, components: &[Vec<u8>], wanted: &Wanted) -> io::Result<Option<Found>> {
    let mut path = root.to_owned();
    path.extend(components.iter().map(|component| OsStr::from_bytes(component)));
    let is_folder = fs::metadata(&path).await.is_ok_and(|metadata| metadata.is_dir());
    if is_folder {
        path.push("index.html");
    }
    // Links are followed first, and may lead anywhere within the folder. A pipe would never open.
    let real = fs::canonicalize(&path).await.ok().filter(|real| real.starts_with(root));
    let Some(real) = real else { return Ok(None) };
    if !fs::metadata(&real).await?.is_file() {
        return Ok(None);
    }
    // A page's relative links need the slash. A client's trace has no use for it.
    if let Some(name) =
        url::with_last_slash(&wanted.name()).filter(|_| is_folder && wanted.selectors.is_some())
    {
        return Ok(Some(Found::of_bytes(
            301,
            vec![("location".to_owned(), url::escaped(&name))],
            Bytes::new(),
        )));
    }
    let mut file = File::open(&real).await?;
    let (length, modified) = stamp(&file.metadata().await?);
    let bytes = wanted.bytes(length);
    file.seek(SeekFrom::Start(bytes.start)).await?;
    let nanos = modified.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_nanos());
    let mut headers = vec![
        ("content-type".to_owned(), mime_guess::from_path(&path).first_or_octet_stream().to_string()),
        ("etag".to_owned(), format!("\"{length:x}-{nanos:x}\"")),
    ];
    headers.push(("last-modified".to_owned(), httpdate::fmt_http_date(modified.min(SystemTime::now()))));
    let body = stream::try_unfold((file, bytes.end - bytes.start), move |(mut file, left)| async move {
        let mut bytes = vec![0; left.min(READ_BYTES) as usize];
        file.read_exact(&mut bytes).await?;
        if stamp(&file.metadata().await?) != (length, modified) {
            return Err(io::Error::other("the file has changed"));
        }
        let left = left - bytes.len() as u64;
        Ok((!bytes.is_empty()).then(|| (Bytes::from(bytes), (file, left))))
    });
    Ok(Some(Found { status: 200, headers, length, body: body.boxed() }))
}
