//! What only PostgreSQL has: several nodes, a server that goes away, and TLS.

use futures_util::future::try_join_all;
use openssl::asn1::Asn1Time;
use openssl::ec::{EcGroup, EcKey};
use openssl::error::ErrorStack;
use openssl::x509::extension::SubjectAlternativeName;
use openssl::x509::{X509, X509Name};
use openssl::{hash::MessageDigest, nid::Nid, pkey::PKey};

use super::*;
use crate::StoreError;

#[tokio::test(flavor = "multi_thread")]
async fn nodes_that_start_together_share_one_secret_and_leave_leases_alone() {
    let Some(url) = database() else { return };
    let nodes = try_join_all((0..6).map(|_| open(&url))).await.unwrap();
    assert!(nodes.iter().all(|node| node.index_key(&[b"x"]) == nodes[0].index_key(&[b"x"])));
    change(&nodes[0], |tx| tx.schedule(job("a", "x", 0, ""))).await.unwrap();
    let leases = try_join_all(nodes.iter().map(|node| lease(node, 0))).await.unwrap();
    assert_eq!(ids(&leases.concat()), ["a"]);
    assert!(lease(&open(&url).await.unwrap(), 0).await.unwrap().is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_crash_of_the_database_loses_nothing_and_is_outlived() {
    let Some(mut cluster) = Postgres::create() else { return };
    cluster.configure("synchronous_commit = off\nwal_writer_delay = 10000");
    cluster.resume();
    let url = cluster.database();
    let store = open(&url).await.unwrap();
    change(&store, |tx| tx.insert(THINGS, "a", "1")).await.unwrap();
    cluster.crash();
    let lost = change(&store, |tx| tx.insert(THINGS, "b", "2")).await;
    assert!(matches!(lost, Err(StoreError::Unavailable(_))) && store.check().await.is_err());
    cluster.resume();
    store.check().await.unwrap();
    assert_eq!(things(&store).await.unwrap(), ["a=1@1"]);

    cluster.sql(&url, "INSERT INTO pasgate_format VALUES (2)");
    assert!(open(&url).await.unwrap_err().to_string().contains("format version 2"));
}

/// A self-signed certificate for 127.0.0.1 and the user pasgate, and its key.
fn certificate() -> Result<[Vec<u8>; 2], ErrorStack> {
    let group = EcGroup::from_curve_name(Nid::X9_62_PRIME256V1)?;
    let key = PKey::from_ec_key(EcKey::generate(&group)?)?;
    let mut name = X509Name::builder()?;
    name.append_entry_by_text("CN", "pasgate")?;
    let (name, mut builder) = (name.build(), X509::builder()?);
    builder.set_version(2)?;
    builder.set_subject_name(&name)?;
    builder.set_issuer_name(&name)?;
    builder.set_pubkey(&key)?;
    builder.set_not_before(&*Asn1Time::from_unix(0)?)?;
    builder.set_not_after(&*Asn1Time::days_from_now(1)?)?;
    let context = builder.x509v3_context(None, None);
    builder.append_extension(SubjectAlternativeName::new().ip("127.0.0.1").build(&context)?)?;
    builder.sign(&key, MessageDigest::sha256())?;
    Ok([builder.build().to_pem()?, key.private_key_to_pem_pkcs8()?])
}

#[tokio::test(flavor = "multi_thread")]
async fn tls_verifies_as_much_as_the_url_asks() {
    let Some(mut cluster) = Postgres::create() else { return };
    let (folder, [server, key]) = (tempfile::tempdir().unwrap(), certificate().unwrap());
    let (client, stranger) = (certificate().unwrap(), certificate().unwrap());
    let file = |name: &str, content: &[u8]| {
        std::fs::write(folder.path().join(name), content).unwrap();
        folder.path().join(name).display().to_string()
    };
    let (root, other) = (file("root", &server), file("other", &stranger[0]));
    let identity =
        format!("sslcert={}&sslkey={}", file("crt", &client[0]), file("key", &client[1]));
    cluster.add_file("server.crt", &server);
    cluster.add_file("server.key", &key);
    cluster.add_file("clients.crt", &client[0]);
    let access = "hostssl template1 all all cert\nhostssl all all all trust\n";
    cluster.add_file("pg_hba.conf", access.as_bytes());
    cluster.configure("ssl = on\nssl_ca_file = 'clients.crt'");
    cluster.resume();
    let url = cluster.database();
    let by_name = url.replace("127.0.0.1", "localhost");
    let guarded = format!("{}/template1", url.rsplit_once('/').unwrap().0);
    for (url, refusal) in [
        (url.clone(), ""),
        (format!("{url}?sslmode=require"), ""),
        (format!("{url}?sslmode=verify-full&sslrootcert={root}"), ""),
        (format!("{by_name}?sslmode=verify-ca&sslrootcert={root}"), ""),
        (format!("{guarded}?{identity}"), ""),
        (guarded, "client certificate"),
        (format!("{url}?sslmode=disable"), "no encryption"),
        (format!("{url}?sslmode=verify-full"), "certificate verify failed"),
        (format!("{url}?sslmode=require&sslrootcert={other}"), "certificate verify failed"),
        (format!("{by_name}?sslmode=verify-full&sslrootcert={root}"), "hostname mismatch"),
    ] {
        let message = open(&url).await.err().map(|error| error.to_string()).unwrap_or_default();
        assert!(message.contains(refusal), "{url}: {message}");
        assert_eq!(message.is_empty(), refusal.is_empty(), "{url}: {message}");
    }
}
