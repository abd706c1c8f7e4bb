use std::io::{BufWriter, ErrorKind, Write};
use std::process::ExitCode;

use clap::{Args, Subcommand};
use jiff::Timestamp;

use super::{Failure, Installation};
use crate::audit::{Batch, Checkpoint, TABLES, Verifier, audit_event};

#[derive(Subcommand)]
pub(super) enum Audit {
    /// Check that no record was changed or removed; the server may be running
    Verify(Source),
    /// Verify the trail and print it as FHIR AuditEvents, one per line
    Export {
        #[command(flatten)]
        source: Source,
        /// Only records from this time on, such as 2026-01-31T00:00:00Z
        #[arg(long, value_name = "TIME")]
        since: Option<Timestamp>,
    },
}

#[derive(Args)]
pub(super) struct Source {
    #[command(flatten)]
    installation: Installation,
    /// A checkpoint from the log or from an earlier verification, which the trail must still contain
    #[arg(long, value_name = "NUMBER:HASH")]
    checkpoint: Vec<Checkpoint>,
}

impl Audit {
    pub fn run(self) -> Result<ExitCode, Failure> {
        let printed = match self {
            Self::Verify(source) => report(&source.verify(|_| ())?),
            Self::Export { source, since } => {
                let (mut out, mut printed) = (BufWriter::new(std::io::stdout()), Ok(()));
                source.verify(|batch| {
                    if printed.is_ok() {
                        printed = export(batch, since, &mut out);
                    }
                })?;
                printed.and_then(|()| out.flush())
            }
        };
        match printed {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Failure::failed(error)),
            _ => Ok(ExitCode::SUCCESS),
        }
    }
}

impl Source {
    fn verify(self, mut each: impl FnMut(&Batch) + Send) -> Result<Verifier, Failure> {
        let config = self.installation.load()?;
        let keys = config.storage.keys().map_err(Failure::usage)?;
        let mut verifier = Verifier::new(self.checkpoint);
        let mut visit = |table, row| verifier.visit(table, &row).iter().for_each(&mut each);
        let read = pasgate_store::read_tables(config.store.expose(), &keys, &TABLES, &mut visit);
        actix_web::rt::System::new().block_on(read).map_err(Failure::failed)?;
        match &verifier.faults()[..] {
            [] => Ok(verifier),
            faults => Err(Failure::failed(format!(
                "the audit trail is broken:\n  {}",
                faults.join("\n  ")
            ))),
        }
    }
}

fn report(verifier: &Verifier) -> std::io::Result<()> {
    let Verifier { records, last, open_runs, .. } = verifier;
    let mut out = std::io::stdout();
    writeln!(out, "the audit trail is whole: {records} records in {} batches", last.number)?;
    writeln!(
        out,
        "server runs without a recorded stop (running, or crashed): {}",
        open_runs.len()
    )?;
    writeln!(out, "checkpoint {last}")
}

fn export(batch: &Batch, since: Option<Timestamp>, out: &mut impl Write) -> std::io::Result<()> {
    for (position, record) in batch.records.iter().enumerate() {
        if since.is_none_or(|since| record.time >= since) {
            out.write_all(&audit_event(batch, position))?;
            out.write_all(b"\n")?;
        }
    }
    Ok(())
}
