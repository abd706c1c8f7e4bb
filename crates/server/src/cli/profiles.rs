use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use pasgate_validate::RuleTable;

use super::Failure;

#[derive(Args)]
pub(super) struct Profiles {
    /// Write each table to DIR/NAME-VERSION.tsv instead of standard output
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// FHIR packages (.tgz) or folders of JSON definitions
    #[arg(value_name = "PACKAGE", required = true)]
    packages: Vec<PathBuf>,
}

impl Profiles {
    pub fn run(self) -> Result<ExitCode, Failure> {
        for package in &self.packages {
            let table = RuleTable::derive(package).map_err(Failure::usage)?;
            let written = match &self.out {
                Some(folder) => write(&table, package, folder),
                None => io::stdout().write_all(table.text.as_bytes()),
            };
            if let Some(cause) =
                written.err().filter(|cause| cause.kind() != io::ErrorKind::BrokenPipe)
            {
                return Err(Failure::failed(format!(
                    "cannot write the table of {}: {cause}",
                    package.display()
                )));
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn write(table: &RuleTable, package: &Path, folder: &Path) -> io::Result<()> {
    let stem = package.file_stem().unwrap_or_default().to_string_lossy();
    // The name comes from inside the package, so it must not lead out of the folder.
    let is_unsafe = |one: char| !one.is_ascii_alphanumeric() && !matches!(one, '.' | '-');
    let name = table.name.as_deref().unwrap_or(&stem).replace(is_unsafe, "_");
    let file = folder.join(format!("{name}.tsv"));
    std::fs::create_dir_all(folder)?;
    std::fs::write(&file, &table.text)?;
    eprintln!("wrote {}", file.display());
    Ok(())
}
