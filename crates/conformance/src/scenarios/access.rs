//! Valid requests that lack a valid token.

use pasgate_model::Bundle;

use crate::case::Case;
use crate::check::Check;
use crate::client::{Call, Credentials};
use crate::inquiry::{self, By};
use crate::session::Session;

pub(super) async fn run(session: &mut Session<'_>) -> Option<()> {
    let attempts = [(Check::NoToken, Credentials::None), (Check::WrongToken, Credentials::Wrong)];
    if session.options.token.is_none() {
        let reason = "without --token the server may be open, or know its clients by other means";
        attempts.into_iter().for_each(|(check, _)| session.findings.skip(check, reason));
        return None;
    }
    let request = session.request("approval")?;
    let inquiry =
        inquiry::about(Case::claim(&Bundle::new(request.root()))?, By::Nothing, session.guide);
    for (check, credentials) in attempts {
        for (operation, body) in [("$submit", &request), ("$inquire", &inquiry)] {
            let call = Call { credentials, ..session.operation(operation, body) };
            let reply = session.send(operation, call).await?;
            let problem = format!("{}, not 401 or 403", reply.describe());
            session.findings.require(check, matches!(reply.status, 401 | 403), problem);
        }
    }
    Some(())
}
