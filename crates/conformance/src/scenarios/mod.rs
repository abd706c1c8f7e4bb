//! The scenarios, and the run through them.

mod access;
mod attachment;
mod channel;
mod errors;
mod inquiries;
mod metadata;
mod must_support;
mod pended;
mod subscriptions;
mod updates;

use std::str::FromStr;
use std::time::Instant;

use pasgate_model::Document;

use crate::client::Client;
use crate::coverage::Coverage;
use crate::findings::Findings;
use crate::guide::Guide;
use crate::inputs::Inputs;
use crate::listener::Listener;
use crate::profiles::Profiles;
use crate::report::ScenarioResult;
use crate::session::Session;
use crate::{Options, Report, SetupError};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scenario {
    Metadata,
    Access,
    Approval,
    Denial,
    Modification,
    Subscription,
    Pended,
    Inquiry,
    Updates,
    Attachment,
    Errors,
    MustSupport,
}

/// In running order. Coverage is judged last, when all answers are in.
const SCENARIOS: [(Scenario, &str); 12] = [
    (Scenario::Metadata, "metadata"),
    (Scenario::Access, "access"),
    (Scenario::Approval, "approval"),
    (Scenario::Denial, "denial"),
    (Scenario::Modification, "modification"),
    (Scenario::Subscription, "subscription"),
    (Scenario::Pended, "pended"),
    (Scenario::Inquiry, "inquiry"),
    (Scenario::Updates, "updates"),
    (Scenario::Attachment, "attachment"),
    (Scenario::Errors, "errors"),
    (Scenario::MustSupport, "must-support"),
];

#[derive(Debug, thiserror::Error)]
#[error("the scenarios are {}", SCENARIOS.map(|(_, name)| name).join(", "))]
#[non_exhaustive]
pub struct UnknownScenario;

impl FromStr for Scenario {
    type Err = UnknownScenario;

    fn from_str(text: &str) -> Result<Self, UnknownScenario> {
        SCENARIOS.iter().find(|row| row.1 == text).map(|row| row.0).ok_or(UnknownScenario)
    }
}

/// The scenario that is about to run.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress {
    pub scenario: &'static str,
    pub done: usize,
    pub total: usize,
}

/// Runs the scenarios. Whatever the server does, the result is a report.
pub async fn run(
    options: &Options,
    mut on_progress: impl FnMut(Progress),
) -> Result<Report, SetupError> {
    options.check()?;
    let chosen = |scenario| options.only.is_empty() || options.only.contains(&scenario);
    let inputs = Inputs::load(options.inputs.as_deref(), options.version)?;
    let required = metadata::requirements(options)?;
    let (client, profiles) = (Client::new(options)?, Profiles::new(options.version));
    let listens = chosen(Scenario::Subscription) || chosen(Scenario::Pended);
    let listener = if listens { Listener::start(options)? } else { None };
    let mut session = Session {
        options,
        guide: Guide::of(options.version),
        inputs: &inputs,
        profiles: &profiles,
        listener: listener.as_ref(),
        client,
        coverage: Coverage::new(&profiles),
        scenario: "",
        findings: Findings::default(),
    };
    let (started, mut results) = (jiff::Timestamp::now(), Vec::new());
    let plan: Vec<_> = SCENARIOS.into_iter().filter(|row| chosen(row.0)).collect();
    for (done, &(scenario, name)) in plan.iter().enumerate() {
        on_progress(Progress { scenario: name, done, total: plan.len() });
        let began = Instant::now();
        session.scenario = name;
        play(&mut session, scenario, &required).await;
        let checks = std::mem::take(&mut session.findings).results;
        results.push(ScenarioResult { name, seconds: began.elapsed().as_secs_f64(), checks });
    }
    let Session { client, coverage, .. } = session;
    if let Some(listener) = listener {
        listener.stop().await;
    }
    let measures =
        if chosen(Scenario::MustSupport) { coverage.into_measures() } else { Vec::new() };
    client.record_error.map_or_else(|| Ok(Report::new(options, started, results, measures)), Err)
}

/// A scenario ends early, with `None`, once it has recorded why it cannot go on.
async fn play(session: &mut Session<'_>, scenario: Scenario, required: &Document) -> Option<()> {
    match scenario {
        Scenario::Metadata => metadata::run(session, required).await,
        Scenario::Access => access::run(session).await,
        Scenario::Approval => decision(session, "approval", "A1").await,
        Scenario::Denial => decision(session, "denial", "A3").await,
        Scenario::Modification => decision(session, "modification", "A6").await,
        Scenario::Subscription => subscriptions::run(session).await,
        Scenario::Pended => pended::run(session).await,
        Scenario::Inquiry => inquiries::run(session).await,
        Scenario::Updates => updates::run(session).await,
        Scenario::Attachment => attachment::run(session).await,
        Scenario::Errors => errors::run(session).await,
        Scenario::MustSupport => must_support::run(session).await,
    }
}

async fn decision(session: &mut Session<'_>, input: &str, code: &str) -> Option<()> {
    let request = session.request(input)?;
    session.submit_for(code, request).await.map(drop)
}
