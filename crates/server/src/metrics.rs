//! Prometheus metrics. Labels come from the route table and the configuration, never from a request.

use std::collections::BTreeMap;
use std::time::Duration;

use jiff::Timestamp;
use pasgate_operations::{Gateway, Link};
use prometheus_client::encoding::{EncodeLabelSet, text};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use crate::app::AppState;

/// Up to the 15 s that PAS allows for an answer.
const BUCKETS: [f64; 12] =
    [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 2.5, 5.0, 15.0];
/// Jobs are counted by reading them, which must stay cheap when very many wait.
const MAX_JOBS_COUNTED: usize = 10_000;

type Labels = Vec<(&'static str, String)>;

#[derive(Debug, Clone, PartialEq, Eq, Hash, EncodeLabelSet)]
struct RouteLabels {
    method: &'static str,
    route: &'static str,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, EncodeLabelSet)]
struct AnswerLabels {
    method: &'static str,
    route: &'static str,
    status: u16,
}

pub(crate) struct Metrics {
    requests: Family<AnswerLabels, Counter>,
    durations: Family<RouteLabels, Histogram>,
}

impl Metrics {
    pub fn new() -> Self {
        let durations = Family::<_, _>::new_with_constructor(|| Histogram::new(BUCKETS));
        Self { requests: Family::default(), durations }
    }

    pub fn count(&self, method: &'static str, route: &'static str, status: u16, took: Duration) {
        self.requests.get_or_create(&AnswerLabels { method, route, status }).inc();
        self.durations.get_or_create(&RouteLabels { method, route }).observe(took.as_secs_f64());
    }

    pub async fn render(&self, state: &AppState) -> Result<String, std::fmt::Error> {
        let mut registry = Registry::with_prefix("pasgate");
        registry.register("http_requests", "Requests answered", self.requests.clone());
        let durations = self.durations.clone();
        registry.register("http_request_duration_seconds", "Time to an answer", durations);
        registry.register("payer_calls", "Calls to payers", payer_calls(&state.gateway));
        let gauges = [
            ("body_bytes_in_flight", "Bytes of large bodies in memory", state.bodies.held()),
            ("audit_backlog_bytes", "Audit records not yet stored", state.audit.backlog_bytes()),
        ];
        for (name, help, value) in gauges {
            registry.register(name, help, ConstGauge::new(value as i64));
        }
        register_jobs(&state.gateway, &mut registry).await;
        let mut out = String::new();
        text::encode(&mut out, &registry)?;
        Ok(out)
    }
}

fn payer_calls(gateway: &Gateway) -> Family<Labels, Counter> {
    let calls = Family::<Labels, Counter>::default();
    for payer in &gateway.settings().payers {
        let Link::Remote { client, .. } = &payer.link else { continue };
        for (outcome, count) in client.outcomes() {
            let labels = vec![("payer", label(&payer.id)), ("outcome", outcome.to_owned())];
            calls.get_or_create(&labels).inc_by(count);
        }
    }
    calls
}

async fn register_jobs(gateway: &Gateway, registry: &mut Registry) {
    let jobs = gateway.store().jobs("", None, MAX_JOBS_COUNTED).await;
    registry.register(
        "store_up",
        "Whether the store answers",
        ConstGauge::new(i64::from(jobs.is_ok())),
    );
    let (now, mut kinds) = (Timestamp::now(), BTreeMap::<_, (i64, i64)>::new());
    for status in jobs.iter().flatten() {
        let kind = status.job.id.split([':', '/']).next().unwrap_or_default();
        let (count, delay) = kinds.entry(kind).or_default();
        *count += 1;
        if status.leased_until.is_none_or(|until| until < now) {
            *delay = now.duration_since(status.job.due).as_secs().max(*delay);
        }
    }
    let (counts, delays) = (Family::<Labels, Gauge>::default(), Family::<Labels, Gauge>::default());
    for (kind, (count, delay)) in kinds {
        let labels = vec![("kind", label(kind))];
        counts.get_or_create(&labels).set(count);
        delays.get_or_create(&labels).set(delay);
    }
    registry.register("jobs", "Stored jobs", counts);
    registry.register("job_delay_seconds", "How long the oldest due job has waited", delays);
}

fn label(text: &str) -> String {
    text.replace(['"', '\\', '\n'], "_")
}
