//! Finds the reference inputs that pasgate's tests read. They live beside the checkout.

mod certificate;
mod postgres;

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

pub use certificate::Certificate;
pub use postgres::Postgres;

/// The root of the checkout.
pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// `../shared`, or `None` after saying that the calling test is skipped.
pub fn shared() -> Option<PathBuf> {
    let folder = repository().join("../shared");
    if folder.join("packages").is_dir() {
        return Some(folder);
    }
    skip("../shared is absent");
    None
}

/// Says that the calling test is skipped. In CI nothing may be skipped, so there it fails.
pub fn skip(reason: &str) {
    assert!(std::env::var_os("CI").is_none(), "tests may not skip in CI: {reason}");
    let thread = std::thread::current();
    // The harness hides what `eprintln!` writes in a test that passes.
    writeln!(std::io::stderr(), "SKIPPED {}: {reason}", thread.name().unwrap_or("a test"))
        .expect("standard error is open");
}

/// The archive of a package, named like `us.davinci-pas-2.2.1`.
pub fn package(shared: &Path, name: &str) -> PathBuf {
    shared.join(format!("packages/hl7.fhir.{name}.tgz"))
}

/// The JSON files of a package's `example` folder as (file name, content), sorted by name.
pub fn examples(shared: &Path, name: &str) -> Vec<(String, Vec<u8>)> {
    package_files(shared, name, "package/example")
}

/// The JSON files directly inside one folder of a package, sorted by name.
pub fn package_files(shared: &Path, name: &str, folder: &str) -> Vec<(String, Vec<u8>)> {
    let file = std::fs::File::open(package(shared, name)).expect("the package exists");
    let mut archive = tar::Archive::new(flate2::read::GzDecoder::new(file));
    let mut files = Vec::new();
    for entry in archive.entries().expect("the package is an archive") {
        let mut entry = entry.expect("the archive is whole");
        let path = entry.path().expect("an entry has a path").into_owned();
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        if path.parent() == Some(Path::new(folder))
            && name.ends_with(".json")
            && !name.starts_with('.')
        {
            let mut content = Vec::new();
            entry.read_to_end(&mut content).expect("the archive is whole");
            files.push((name, content));
        }
    }
    files.sort();
    files
}
