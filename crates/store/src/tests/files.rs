use std::collections::BTreeMap;
use std::sync::Arc;

use openssl::sha::sha256;
use parking_lot::Mutex;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use uuid::Uuid;

use super::*;
use crate::hmac::Hmac;
use crate::{FileStore, FileStoreOptions, S3Options, StoreError};

const SECRET: &str = "a secret for the mock";

type Objects = Arc<Mutex<BTreeMap<String, Vec<u8>>>>;

async fn keeps_files(files: &FileStore) -> Result<()> {
    let (one, empty, content) = (Uuid::from_u128(1), Uuid::from_u128(2), noise(300_000));
    assert_eq!(files.get(one).await?, None);
    files.put(one, content.clone()).await?;
    files.put(empty, Bytes::new()).await?;
    assert_eq!((files.get(one).await?, files.get(empty).await?), (Some(content), Some("".into())));
    files.delete(one).await?;
    files.delete(one).await?;
    assert_eq!((files.get(one).await?, files.ids().await?), (None, vec![empty]));
    Ok(())
}

#[tokio::test]
async fn a_folder_keeps_files() {
    let folder = tempfile::tempdir().unwrap();
    let location = folder.path().join("ü %20/files");
    let files = FileStore::open(location.to_str().unwrap(), FileStoreOptions::default()).unwrap();
    std::fs::write(location.join("notes.txt"), "not a file of the store").unwrap();
    keeps_files(&files).await.unwrap();
}

#[tokio::test]
async fn a_bucket_keeps_files() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    let objects = Objects::default();
    let served = objects.clone();
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            tokio::spawn(serve(stream, served.clone()));
        }
    });
    let bucket = |secret: &str| {
        let s3 = S3Options {
            endpoint: Some(endpoint.clone()),
            access_key_id: Some("id".into()),
            secret_access_key: Some(secret.into()),
            ..S3Options::default()
        };
        FileStore::open("s3://bucket/some/prefix/", FileStoreOptions { keys: keys(b"a"), s3 })
    };
    keeps_files(&bucket(SECRET).unwrap()).await.unwrap();
    let name = format!("some/prefix/02/{}", Uuid::from_u128(2));
    assert_eq!(objects.lock().keys().collect::<Vec<_>>(), [&name]);
    let refused = bucket("wrong").unwrap().put(Uuid::nil(), "x".into()).await;
    assert!(matches!(refused, Err(StoreError::Unavailable(cause)) if cause.contains("403")));
}

#[test]
fn a_bucket_is_not_opened_without_credentials() {
    let half = S3Options { access_key_id: Some("id".into()), ..S3Options::default() };
    for s3 in [S3Options::default(), half] {
        let options = FileStoreOptions { s3, ..FileStoreOptions::default() };
        let refusal = FileStore::open("s3://bucket", options).unwrap_err().to_string();
        assert!(refusal.ends_with("or set use_role"), "{refusal}");
    }
    for location in ["", "s3://", "gs://bucket"] {
        let refusal = FileStore::open(location, FileStoreOptions::default()).unwrap_err();
        assert!(refusal.to_string().contains("s3://BUCKET"), "{refusal}");
    }
}

/// Answers one request as S3 would.
async fn serve(stream: TcpStream, objects: Objects) -> Option<()> {
    let mut stream = BufReader::new(stream);
    let mut head = String::new();
    while stream.read_line(&mut head).await.ok()? > 2 {}
    let (request, headers) = head.split_once("\r\n")?;
    let headers: BTreeMap<_, _> =
        headers.lines().filter_map(|line| line.split_once(": ")).collect();
    let mut body = vec![0; headers.get("content-length").unwrap_or(&"0").parse().ok()?];
    stream.read_exact(&mut body).await.ok()?;
    let (method, target) = request.trim_end_matches(" HTTP/1.1").split_once(' ')?;
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let (status, answer) = if is_signed([method, path, query], &headers, &body)? {
        answer(method, path.strip_prefix("/bucket")?.trim_start_matches('/'), body, &objects)
    } else {
        (403, Vec::new())
    };
    let head = format!(
        "HTTP/1.1 {status} \r\ncontent-length: {}\r\netag: \"1\"\r\nconnection: close\r\n\
         last-modified: Thu, 01 Jan 2026 00:00:00 GMT\r\n\r\n",
        answer.len()
    );
    stream.write_all(&[head.into_bytes(), answer].concat()).await.ok()
}

fn answer(method: &str, name: &str, body: Vec<u8>, objects: &Objects) -> (u16, Vec<u8>) {
    let mut objects = objects.lock();
    match (method, name) {
        ("GET", "") => {
            let entry = |name| {
                let rest = "<Size>1</Size><LastModified>2026-01-01T00:00:00Z</LastModified>";
                format!("<Contents><Key>{name}</Key>{rest}</Contents>")
            };
            let entries: String = objects.keys().map(entry).collect();
            (200, format!("<ListBucketResult>{entries}</ListBucketResult>").into())
        }
        ("GET", _) => objects.get(name).map_or((404, Vec::new()), |found| (200, found.clone())),
        ("PUT", _) => {
            (200, objects.insert(name.into(), body).map(|_| Vec::new()).unwrap_or_default())
        }
        ("DELETE", _) => (objects.remove(name).map_or(404, |_| 204), Vec::new()),
        _ => (405, Vec::new()),
    }
}

/// Checks an AWS Signature Version 4.
fn is_signed(request: [&str; 3], headers: &BTreeMap<&str, &str>, body: &[u8]) -> Option<bool> {
    let authorization = headers.get("authorization")?;
    let field = |name| authorization.split([' ', ',']).find_map(|part| part.strip_prefix(name));
    let (scope, signed) = (field("Credential=id/")?, field("SignedHeaders=")?);
    let lines = signed.split(';').map(|name| Some(format!("{name}:{}\n", headers.get(name)?)));
    let (lines, body) = (lines.collect::<Option<String>>()?, hex::encode(sha256(body)));
    let canonical = format!("{}\n{lines}\n{signed}\n{body}", request.join("\n"));
    let (date, canonical) = (headers.get("x-amz-date")?, hex::encode(sha256(canonical.as_bytes())));
    let text = format!("AWS4-HMAC-SHA256\n{date}\n{scope}\n{canonical}");
    let mut key = format!("AWS4{SECRET}").into_bytes();
    for part in scope.split('/').chain([text.as_str()]) {
        let mut hmac = Hmac::new(&key);
        hmac.update(part.as_bytes());
        key = hmac.finish().to_vec();
    }
    Some(field("Signature=")? == hex::encode(key))
}
