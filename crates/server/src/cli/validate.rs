use std::fmt::Write as _;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, ValueEnum};
use pasgate_model::{Document, Issue, JsonError, PasVersion, Severity, json, operation_outcome};
use pasgate_validate::{Finding, Options, Report, Validator};

use super::Failure;

#[derive(Args)]
pub(super) struct Validate {
    /// The PAS release whose rules apply: 2.0.1, 2.1.0 or 2.2.1
    #[arg(long, value_name = "VERSION", default_value_t)]
    pas: PasVersion,
    /// A profile to check against, besides those that each file declares
    #[arg(long, value_name = "URL")]
    profile: Option<String>,
    /// Further definitions: a FHIR package (.tgz) or a folder of JSON files; may be repeated
    #[arg(long = "package", value_name = "PATH")]
    packages: Vec<PathBuf>,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Forgive the defects that the server forgives by default
    #[arg(long)]
    lenient: bool,
    /// Leave out warnings and the notes on what could not be checked
    #[arg(long)]
    errors_only: bool,
    /// FHIR resources in JSON; - reads standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// Messages with file, line and column
    Text,
    /// One OperationOutcome per file, one per line
    Json,
}

enum Checked {
    Resource(Document, Report),
    NotJson(JsonError),
    Unreadable(io::Error),
}

impl Validate {
    pub fn run(self) -> Result<ExitCode, Failure> {
        let validator =
            Validator::with_packages(self.pas, &self.packages).map_err(Failure::usage)?;
        let options = self.options(&validator)?;
        let mut exit_code = 0;
        for file in &self.files {
            let checked = Checked::new(file, &validator, &options);
            if let Checked::Unreadable(cause) = &checked {
                eprintln!("error: cannot read {}: {cause}", file.display());
            }
            exit_code = exit_code.max(checked.exit_code());
            let output = match self.format {
                Format::Text => checked.text(file, self.pas),
                Format::Json => checked.outcome() + "\n",
            };
            // A reader such as `head` may go away; the exit code still tells of every file.
            match io::stdout().write_all(output.as_bytes()) {
                Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
                    return Err(Failure::usage(format!("cannot write the result: {cause}")));
                }
                _ => {}
            }
        }
        Ok(ExitCode::from(exit_code))
    }

    fn options(&self, validator: &Validator) -> Result<Options<'_>, Failure> {
        let options = if self.lenient { Options::lenient() } else { Options::strict() };
        let options = if self.errors_only { options.errors_only() } else { options };
        match self.profile.as_deref().filter(|url| !url.is_empty()) {
            None => Ok(options),
            Some(url) if validator.has_profile(url) => Ok(options.profile(url)),
            Some(url) => Err(Failure::usage(format!(
                "the profile {url} is not at hand under PAS {}: give its full \
                 canonical URL, or load it with --package",
                self.pas
            ))),
        }
    }
}

impl Checked {
    fn new(file: &Path, validator: &Validator, options: &Options<'_>) -> Self {
        match read(file).map(Document::parse) {
            Ok(Ok(document)) => {
                let report = validator.validate(document.root(), options);
                Self::Resource(document, report)
            }
            Ok(Err(fault)) => Self::NotJson(fault),
            Err(cause) => Self::Unreadable(cause),
        }
    }

    fn exit_code(&self) -> u8 {
        match self {
            Self::Resource(_, report) => u8::from(!report.is_valid()),
            Self::NotJson(_) => 1,
            Self::Unreadable(_) => 2,
        }
    }

    fn text(&self, file: &Path, version: PasVersion) -> String {
        let file = file.display();
        let (document, report) = match self {
            Self::Resource(document, report) => (document, report),
            Self::NotJson(JsonError { kind, position }) => {
                let (line, column) = (position.line, position.column);
                return format!(
                    "{file}:{line}:{column}: error[json]: {kind}\n{file}: invalid: not JSON\n"
                );
            }
            Self::Unreadable(_) => return String::new(),
        };
        let mut text = String::new();
        // Writing to a String cannot fail.
        for Finding { severity, rule, message, path, offset, value, .. } in report.findings() {
            let at = document.position(*offset);
            let level = if *severity == Severity::Information { "note" } else { severity.code() };
            let _ = writeln!(text, "{file}:{}:{}: {level}[{rule}]: {message}", at.line, at.column);
            let value = value.as_ref().map(|value| format!(" = {value}"));
            let _ = writeln!(text, "    {path}{}", value.unwrap_or_default());
        }
        let count = |severity, noun| match report
            .findings()
            .iter()
            .filter(|one| one.severity == severity)
            .count()
        {
            1 => format!("1 {noun}"),
            count => format!("{count} {noun}s"),
        };
        let verdict = if report.is_valid() { "valid" } else { "invalid" };
        let (errors, warnings) =
            (count(Severity::Error, "error"), count(Severity::Warning, "warning"));
        text + &format!("{file}: {verdict} under PAS {version}: {errors}, {warnings}\n")
    }

    fn outcome(&self) -> String {
        let issue = match self {
            Self::Resource(document, report) if !report.findings().is_empty() => {
                return located_outcome(document, report);
            }
            Self::Resource(..) => Issue::information("the resource is valid"),
            Self::NotJson(fault) => Issue::error("structure", fault.to_string()),
            Self::Unreadable(cause) => {
                Issue::error("not-found", format!("the file cannot be read: {cause}"))
            }
        };
        operation_outcome(&[issue]).to_string()
    }
}

fn located_outcome(document: &Document, report: &Report) -> String {
    const EXTENSION: &str = "http://hl7.org/fhir/StructureDefinition/operationoutcome-issue-";
    let issues = report.issues();
    let located = issues.iter().zip(report.findings()).map(|(issue, finding)| {
        let at = document.position(finding.offset);
        let place = |name, number: usize| json!({ "url": format!("{EXTENSION}{name}"), "valueInteger": number });
        issue.to_json().with("extension", json!([place("line", at.line), place("col", at.column)]))
    });
    json!({ "resourceType": "OperationOutcome", "issue": [..located] }).to_string()
}

fn read(file: &Path) -> io::Result<Vec<u8>> {
    if file != Path::new("-") {
        return std::fs::read(file);
    }
    let mut content = Vec::new();
    io::stdin().read_to_end(&mut content).map(|_| content)
}
