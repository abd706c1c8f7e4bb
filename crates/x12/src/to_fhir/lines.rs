//! Which line of a response answers which item. X12 has no line numbers.

use std::collections::{HashMap, VecDeque};

use pasgate_model::pas::Action;

use super::identity::{mismatch, trace_number};
use super::service::Service;
use crate::Error;
use crate::review::{Case, Level};

/// The lines of a response: for each line that was sent those that answer it, and the rest.
pub(super) struct Pairing<'x> {
    pub answers: Vec<Vec<&'x Level>>,
    pub added: Vec<&'x Level>,
}

pub(super) fn code(line: &Level) -> Option<String> {
    Service::of(&line.own).and_then(Service::code)
}

/// The service with its modifiers, and its dates.
pub(super) fn description(line: &Level) -> Option<String> {
    let dates = line.own.qualified("DTP", "472").and_then(|dates| dates.get(3)).unwrap_or_default();
    Some(format!("{} {dates}", modified_code(line)?))
}

fn modified_code(line: &Level) -> Option<String> {
    let modifiers: String = Service::of(&line.own)?.modifiers().collect();
    Some(format!("{} {}", code(line)?, modifiers.to_ascii_uppercase()))
}

fn service_type(line: &Level) -> Option<String> {
    line.own.code("UM", 3).filter(|_| code(line).is_none())
}

impl<'x> Pairing<'x> {
    /// Each line answers itself.
    pub fn of_echo(case: &Case<'x>) -> Self {
        let answers = case.services.iter().map(|&line| vec![line]).collect();
        Self {
            answers: if case.services.is_empty() { vec![Vec::new()] } else { answers },
            added: Vec::new(),
        }
    }

    /// Pairs by trace number, then by service, then by position. Where that leaves doubt, it fails.
    /// An inquiry's response may carry the trace numbers of other messages.
    pub fn find(case: &Case<'x>, sent: &Case<'_>, is_inquiry: bool) -> Result<Self, Error> {
        let mut pairing =
            Self { answers: vec![Vec::new(); sent.services.len()], added: Vec::new() };
        pairing.by_trace(case, sent, is_inquiry)?;
        for key in [description, modified_code, code, service_type] {
            pairing.by_key(&sent.services, key);
        }
        pairing.by_position(case, &sent.services)?;
        pairing.attach_replacements(&sent.services);
        Ok(pairing)
    }

    fn by_trace(
        &mut self,
        case: &Case<'x>,
        sent: &Case<'_>,
        is_inquiry: bool,
    ) -> Result<(), Error> {
        let mut owners = HashMap::new();
        for (at, line) in sent.services.iter().enumerate() {
            for number in line.own.all("TRN").filter_map(trace_number) {
                owners.entry(number).and_modify(|owner| *owner = None).or_insert(Some(at));
            }
        }
        for number in
            sent.event.into_iter().flat_map(|event| event.own.all("TRN")).filter_map(trace_number)
        {
            owners.entry(number).or_insert(None);
        }
        for &line in &case.services {
            // The payer's own number may equal one of ours by chance, so it counts only where nothing is echoed.
            let echoed = line.own.qualified("TRN", "2");
            let traces = line.own.all("TRN").filter(|trace| echoed.is_none() || trace.has(1, "2"));
            let known: Vec<_> =
                traces.filter_map(|trace| owners.get(&trace_number(trace)?)).collect();
            let mut named = known.iter().copied().flatten();
            match (named.next(), echoed) {
                (Some(at), _) if named.any(|other| other != at) => {
                    return Err(line
                        .header
                        .fault(0, "the line has the trace numbers of two items"));
                }
                (Some(&at), Some(_)) => self.answers[at].push(line),
                (Some(&at), None)
                    if code(line).is_none() || code(line) == code(sent.services[at]) =>
                {
                    self.answers[at].push(line)
                }
                (None, Some(trace)) if known.is_empty() && !is_inquiry => {
                    return Err(mismatch(trace, 2, "a line's trace number is none that was sent"));
                }
                _ => self.added.push(line),
            }
        }
        Ok(())
    }

    fn unanswered(&self) -> Vec<usize> {
        (0..self.answers.len()).filter(|&at| self.answers[at].is_empty()).collect()
    }

    fn by_key(&mut self, sent: &[&Level], key: fn(&Level) -> Option<String>) {
        let mut waiting: HashMap<String, VecDeque<usize>> = HashMap::new();
        for at in self.unanswered() {
            if let Some(key) = key(sent[at]) {
                waiting.entry(key).or_default().push_back(at);
            }
        }
        self.added.retain(|&line| {
            let found = key(line).and_then(|key| waiting.get_mut(&key)?.pop_front());
            found.map(|at| self.answers[at].push(line)).is_none()
        });
    }

    fn by_position(&mut self, case: &Case<'x>, sent: &[&Level]) -> Result<(), Error> {
        let unclear = |line: &Level| {
            line.header.fault(0, "nothing tells which item this line answers: it echoes no trace number and no requested code")
        };
        let event_action = case.event.and_then(Level::action);
        let unanswered = self.unanswered();
        if unanswered.len() == self.added.len() {
            for (at, line) in unanswered.into_iter().zip(std::mem::take(&mut self.added)) {
                // Another service that is granted may replace the item. One that is not says nothing of it.
                let withholds = line.action().is_some_and(|own| {
                    !Action::of_code(&own).grants() && Some(own) != event_action
                });
                if withholds && code(line).zip(code(sent[at])).is_some() {
                    return Err(unclear(line));
                }
                self.answers[at].push(line);
            }
            return Ok(());
        }
        let names_service = |line: &Level| code(line).or(service_type(line)).is_some();
        self.added.retain(|line| {
            names_service(line)
                || line.has_error()
                || line.own.find("PWK").is_some()
                || line.action().is_some_and(|own| Some(own) != event_action)
        });
        match self.added.iter().find(|line| !unanswered.is_empty() || !names_service(line)) {
            Some(line) => Err(unclear(line)),
            None => Ok(()),
        }
    }

    /// A further line with the code of an item is the other part of that item's answer.
    fn attach_replacements(&mut self, sent: &[&Level]) {
        let items: HashMap<_, _> = sent
            .iter()
            .enumerate()
            .filter_map(|(at, line)| Some((modified_code(line)?, at)))
            .collect();
        self.added.retain(|&line| {
            modified_code(line)
                .and_then(|code| items.get(&code))
                .map(|&at| self.answers[at].push(line))
                .is_none()
        });
    }
}
