//! Requests that draw out every must-support element, and the verdict on all answers of the run.

use crate::check::Check;
use crate::fresh::Fresh;
use crate::inquiry::{self, By};
use crate::session::Session;

pub(super) async fn run(session: &mut Session<'_>) -> Option<()> {
    let (inputs, guide, mut fresh) = (session.inputs, session.guide, Fresh::new());
    if inputs.series("must-support-").next().is_none() {
        session.findings.skip(Check::MustSupport, "the inputs have no must-support-*.json");
        return None;
    }
    let mut is_answered = false;
    for (name, input) in inputs.series("must-support-").chain(inputs.series("rejection")) {
        let Some(sent) = session.submit(name, fresh.request(input)).await else { continue };
        is_answered = true;
        let inquiry = sent.look(|claim, _| inquiry::about(claim, By::Item, guide));
        session.probe(&format!("inquiry after {name}"), &inquiry).await;
    }
    for (name, input) in inputs.series("inquiry-") {
        session.inquire(name, &fresh.request(input)).await;
    }
    session.findings.step("");
    if !is_answered {
        session.findings.skip(Check::MustSupport, "none of its requests got a ClaimResponse");
        return None;
    }
    let gaps = session.coverage.measures().filter(|measure| !measure.missing.is_empty());
    let gaps = gaps.map(|measure| {
        let name = measure.profile.rsplit('/').next().unwrap_or_default();
        let (missing, all) = (&measure.missing, measure.elements);
        format!(
            "{} showed {} of {all} of {name}; missing: {}",
            measure.operation,
            all - missing.len(),
            missing.join(", ")
        )
    });
    session.findings.judge(Check::MustSupport, gaps);
    Some(())
}
