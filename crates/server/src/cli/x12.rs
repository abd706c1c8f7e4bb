use std::io::{ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, Subcommand};
use pasgate_model::pas::url::profile;
use pasgate_model::{Document, Json, PasVersion};
use pasgate_validate::{Options, Validator};
use pasgate_x12::{Context, Conversion, Settings};

use super::Failure;
use crate::config::Config;

#[derive(Args)]
pub(super) struct X12 {
    #[command(subcommand)]
    direction: Direction,
}

#[derive(Subcommand)]
enum Direction {
    /// Print the 278 for a PAS request, inquiry or response
    FromFhir {
        #[command(flatten)]
        input: Input,
        /// Also print the 275 with the request's documents and the whole Bundle
        #[arg(long)]
        attachments: bool,
        /// The interchange control number (ISA13)
        #[arg(long, value_name = "NUMBER", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..=999_999_999))]
        control_number: u64,
    },
    /// Print the FHIR for a 278 request or response, a 275, a 999 or a TA1
    ToFhir {
        #[command(flatten)]
        input: Input,
        /// The PAS version to write [default: the one that --request conforms to, else 2.1.0]
        #[arg(long, value_name = "VERSION")]
        pas: Option<PasVersion>,
        /// The address that Tasks give for sending documents
        #[arg(long, value_name = "URL")]
        attachment_url: Option<url::Url>,
    },
}

#[derive(Args)]
struct Input {
    /// The file to convert; - for standard input
    file: PathBuf,
    /// The request Bundle that a response answers. A response to anything else is refused
    #[arg(long, value_name = "BUNDLE")]
    request: Option<PathBuf>,
    /// Take a Bundle for an inquiry, or the response to one, though it declares no such profile
    #[arg(long)]
    inquiry: bool,
    /// The configuration file that holds --payer
    #[arg(long, value_name = "FILE", requires = "payer")]
    config: Option<PathBuf>,
    /// Use the X12 settings of this payer
    #[arg(long, value_name = "ID", requires = "config")]
    payer: Option<String>,
}

impl X12 {
    pub fn run(self) -> Result<ExitCode, Failure> {
        let (Direction::FromFhir { input, .. } | Direction::ToFhir { input, .. }) = &self.direction;
        let settings = input.settings()?;
        let request = input.request.as_deref().map(read_json).transpose()?;
        let mut conversion = Conversion::new(Context::new(
            &settings,
            PasVersion::default(),
            jiff::Timestamp::now(),
            uuid::Uuid::new_v4(),
        ));
        conversion.request = request.as_ref().map(Document::root);
        conversion.is_inquiry = input.inquiry;
        let lines = match &self.direction {
            Direction::FromFhir { attachments, control_number, .. } => {
                (conversion.with_attachments, conversion.control_number) =
                    (*attachments, *control_number);
                from_fhir(&conversion, &input.file)?
            }
            Direction::ToFhir { pas, attachment_url, .. } => {
                conversion.context.version =
                    pas.or_else(|| version_of(request.as_ref()?)).unwrap_or_default();
                conversion.attachment_url =
                    attachment_url.as_ref().map_or(conversion.attachment_url, url::Url::as_str);
                to_fhir(&conversion, &input.file)?
            }
        };
        let mut out = std::io::stdout().lock();
        match lines.iter().try_for_each(|line| writeln!(out, "{}", line.trim_end_matches('\n'))) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Failure::failed(error)),
            _ => Ok(ExitCode::SUCCESS),
        }
    }
}

impl Input {
    fn settings(&self) -> Result<Settings, Failure> {
        let Some(payer) = &self.payer else { return Ok(Settings::default()) };
        let config = Config::load(self.config.as_deref(), std::env::vars_os());
        config.and_then(|config| config.x12_settings_of(payer)).map_err(Failure::usage)
    }
}

fn version_of(request: &Document) -> Option<PasVersion> {
    let options = Options::lenient().errors_only().profile(profile::REQUEST_BUNDLE);
    let conforms = |version: &PasVersion| {
        Validator::builtin(*version).validate(request.root(), &options).is_valid()
    };
    [PasVersion::V2_1_0, PasVersion::V2_2_1, PasVersion::V2_0_1].into_iter().find(conforms)
}

fn from_fhir(conversion: &Conversion<'_>, file: &Path) -> Result<Vec<String>, Failure> {
    let interchanges =
        conversion.from_fhir(read_json(file)?.root()).map_err(|error| failed(file, error))?;
    interchanges
        .iter()
        .flat_map(|written| &written.notes)
        .for_each(|note| eprintln!("warning: {note}"));
    Ok(interchanges.into_iter().map(|written| written.text).collect())
}

/// One resource is indented. Several take one line each.
fn to_fhir(conversion: &Conversion<'_>, file: &Path) -> Result<Vec<String>, Failure> {
    let converted = conversion.to_fhir(&read(file)?).map_err(|error| failed(file, error))?;
    converted.warnings.iter().for_each(|defect| eprintln!("warning: {defect}"));
    Ok(match &converted.resources[..] {
        [resource] => vec![Json::from(resource.root()).to_pretty_string()],
        resources => resources.iter().map(|resource| resource.text().to_owned()).collect(),
    })
}

fn read(file: &Path) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    let read = match file == Path::new("-") {
        true => std::io::stdin().read_to_end(&mut bytes).map(|_| bytes),
        false => std::fs::read(file),
    };
    read.map_err(|error| Failure::usage(format!("{}: {error}", file.display())))
}

fn read_json(file: &Path) -> Result<Document, Failure> {
    Document::parse(read(file)?).map_err(|error| failed(file, error))
}

fn failed(file: &Path, error: impl std::fmt::Display) -> Failure {
    Failure::failed(format!("{}: {error}", file.display()))
}
