use pasgate_model::Document;
use reqwest::Method;

use crate::check::Check;
use crate::inputs::read_json;
use crate::judge::capabilities;
use crate::session::Session;
use crate::{Options, SetupError};

const STATEMENT: &str = "CapabilityStatement";

pub(super) fn requirements(options: &Options) -> Result<Document, SetupError> {
    let Some(path) = &options.capabilities else { return Ok(capabilities::of_intermediary()) };
    let statement = read_json(path)?;
    if !statement.root().is_resource(STATEMENT) || statement.root().at(&["rest"]).is_none() {
        return Err(SetupError::in_file(
            path,
            "must be a CapabilityStatement with a `rest` element",
        ));
    }
    Ok(statement)
}

pub(super) async fn run(session: &mut Session<'_>, required: &Document) -> Option<()> {
    let reply = session.send("", session.client.call(Method::GET, &["metadata"])).await?;
    let statement = session.body(reply)?;
    let offered = statement.root();
    let problem = format!("metadata is not a {STATEMENT}");
    session.findings.require(Check::Capabilities, offered.is_resource(STATEMENT), problem).then(
        || {
            session.validate(offered, None);
            capabilities::judge(&mut session.findings, offered, required.root());
        },
    )
}
