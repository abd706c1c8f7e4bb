use tempfile::tempdir;
use uuid::Uuid;

use super::*;
use crate::{FileStore, FileStoreOptions, StoreError, backup, codec, rekey};

both_stores!(keys_rotate_without_loss);

const NAME: &str = "Testpatient-Quimby";

fn files_with(folder: &Path, key_names: &[u8]) -> Result<FileStore> {
    let options = FileStoreOptions { keys: keys(key_names), ..FileStoreOptions::default() };
    FileStore::open(&folder.to_string_lossy(), options)
}

/// Writes the name into a row, a blob, a job and a file.
async fn write(location: &str, files: &Path, key_names: &[u8], n: u8) -> Result<[u8; 16]> {
    let (store, id) = (open_with(location, key_names).await?, Uuid::from_u128(n.into()));
    files_with(files, key_names)?.put(id, NAME.into()).await?;
    change(&store, |tx| {
        tx.insert(THINGS, vec![n], NAME);
        tx.put_blob(id, NAME.repeat(99).into());
        tx.schedule(job(&n.to_string(), "x", 0, NAME));
    })
    .await?;
    Ok(store.index_key(&[b"x"]))
}

async fn keys_rotate_without_loss(location: &str) -> Result<()> {
    let (files, backups) = (tempdir().expect("a folder"), tempdir().expect("a folder"));
    let files = files.path();
    // A backup holds each value as it is stored.
    let shows_name = async |file: &str| -> Result<[bool; 2]> {
        let archive = backups.path().join(file);
        backup(location, &files_with(files, b"")?, &archive, &|_| ()).await?;
        let folder = location.strip_prefix("sled:").map_or(files, Path::new);
        Ok([&archive, folder].map(|path| shows(path, NAME.as_bytes())))
    };
    let hash = write(location, files, b"", 0).await?;
    write(location, files, b"a", 1).await?;
    write(location, files, b"ba", 2).await?;
    assert_eq!(shows_name("before").await?, [true; 2]);
    for too_few in [&b""[..], b"a", b"b", b"c"] {
        let refusal = open_with(location, too_few).await.expect_err("a key is missing");
        assert!(refusal.to_string().contains("a key that is not configured"), "{refusal}");
    }
    rekey(location, &keys(b"cba"), &files_with(files, b"")?, &|_| ()).await?;
    assert_eq!(shows_name("after").await?, [false; 2]);
    assert!(open_with(location, b"ba").await.is_err());
    let store = open_with(location, b"c").await?;
    assert_eq!(store.index_key(&[b"x"]), hash);
    assert_eq!(things(&store).await?, [0, 1, 2].map(|n| format!("\\x0{n}={NAME}@1")));
    let payloads = lease(&store, 0).await?.into_iter().map(|lease| lease.job.payload);
    assert_eq!(payloads.collect::<Vec<_>>(), [NAME; 3]);
    for id in (0..3).map(Uuid::from_u128) {
        assert_eq!(store.blob(id).await?, Some(NAME.repeat(99).into()));
        assert_eq!(files_with(files, b"c")?.get(id).await?, Some(NAME.into()));
    }
    Ok(())
}

#[test]
fn an_encrypted_value_cannot_be_altered_or_moved() {
    let keys = keys(b"a");
    let sealed = codec::encode(&keys, b"here", b"value").unwrap();
    assert_ne!(sealed, codec::encode(&keys, b"here", b"value").unwrap());
    assert_eq!(codec::decode(&keys, b"here", sealed.clone()).unwrap(), "value");
    assert!(matches!(codec::decode(&keys, b"there", sealed.clone()), Err(StoreError::Corrupt(_))));
    for place in 1..sealed.len() {
        let mut altered = sealed.to_vec();
        altered[place] ^= 1;
        assert!(codec::decode(&keys, b"here", altered.into()).is_err());
        assert!(codec::decode(&keys, b"here", sealed.slice(..place)).is_err());
    }
}

#[test]
fn keys_are_read_in_hex_and_base64_and_never_shown() {
    let text =
        format!("\u{feff}{}\r\nYmJiYmJiYmJiYmJiYmJiYmJiYmJiYmJiYmJiYmJiYmI=\n", "61".repeat(32));
    let shown = format!("{:?}", Keyring::parse(&text).unwrap());
    assert_eq!(shown, format!("{:?}", keys(b"ab")));
    assert!(shown.len() < 30, "{shown}");
    let short = Keyring::parse(&format!("{},hunter2", "61".repeat(32))).unwrap_err().to_string();
    assert!(short.starts_with("encryption key 2 is not 32 bytes") && !short.contains("hunter2"));
    assert_eq!(Keyring::parse(" \n").unwrap_err().to_string(), "the encryption key is empty");
}
