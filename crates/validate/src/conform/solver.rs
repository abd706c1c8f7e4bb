//! Decides which values conform to which profiles, without recursing along references.
//!
//! A check applies one profile to one value, once. It may need other values to conform too. Each
//! such need watches the check of one of its options, and moves on to the next when that fails.
//! What has not failed when no work is left conforms, so references may run in circles.

use std::ops::Range;

use foldhash::{HashMap, HashMapExt};
use pasgate_model::Severity;

use super::rule::Pass;
use super::{Demand, declares};
use crate::catalog::ProfileId;
use crate::findings::{FIXED, Findings, Raw, TOO_MANY};
use crate::options::Mode;
use crate::profile::RuleId;
use crate::run::{CheckKey, Item, Run};

/// The check that stands for the first walk.
const FIRST: usize = 0;
/// Discriminators and invariants need their answer at once, so they do recurse. This bounds it.
const MAX_OPEN_QUESTIONS: usize = 12;

#[derive(Default)]
struct Check {
    has_failed: bool,
    findings: Range<usize>,
    needs: Range<usize>,
    /// The latest of the needs that watch this.
    watcher: Option<u32>,
}

struct Need<'a> {
    demand: Demand<'a>,
    owner: usize,
    /// The option that is being tried; past the last once all have failed.
    current: usize,
    /// The check of that option.
    watched: usize,
    earlier_watcher: Option<u32>,
}

pub(crate) struct Solver<'r, 'a> {
    run: &'r Run<'a>,
    out: Findings,
    checks: Vec<Check>,
    by_key: HashMap<CheckKey, usize>,
    needs: Vec<Need<'a>>,
    pending: Vec<(usize, Item<'a>, ProfileId, RuleId)>,
    /// Checks that have failed, and whose watchers do not know it yet.
    failures: Vec<usize>,
    /// Only the verdict matters, so those found before can stand in for checks.
    is_question: bool,
}

impl<'r, 'a> Solver<'r, 'a> {
    pub fn new(run: &'r Run<'a>, out: Findings) -> Self {
        let first = Check { findings: 0..out.list.len(), ..Check::default() };
        let (needs, pending, failures) = (Vec::new(), Vec::new(), Vec::new());
        Self {
            run,
            out,
            checks: vec![first],
            by_key: HashMap::new(),
            needs,
            pending,
            failures,
            is_question: false,
        }
    }

    pub fn solve(&mut self, mut demands: Vec<Demand<'a>>) {
        let expected = demands.len() * 2;
        self.checks.reserve(expected);
        self.by_key.reserve(expected);
        self.needs.reserve(expected);
        self.pending.reserve(expected);
        self.adopt(FIRST, &mut demands);
        loop {
            while let Some(failed) = self.failures.pop() {
                self.tell_watchers(failed);
            }
            let Some((check, item, profile, rule)) = self.pending.pop() else { return };
            let (kept, errors) = (self.out.list.len(), self.out.errors);
            self.out.first_of_check = errors;
            let profile = self.run.catalog.profile(profile);
            Pass { run: self.run, profile, out: &mut self.out, demands: &mut demands }
                .start(rule, item);
            self.checks[check].findings = kept..self.out.list.len();
            if self.out.errors > errors {
                self.fail(check);
            }
            self.adopt(check, &mut demands);
        }
    }

    fn adopt(&mut self, owner: usize, demands: &mut Vec<Demand<'a>>) {
        let start = self.needs.len();
        for demand in demands.drain(..) {
            self.needs.push(Need {
                demand,
                owner,
                current: 0,
                watched: FIRST,
                earlier_watcher: None,
            });
            self.watch(self.needs.len() - 1);
        }
        self.checks[owner].needs = start..self.needs.len();
    }

    /// Lets a need watch the first of its remaining options that has not failed.
    fn watch(&mut self, at: usize) {
        while let Some(&(profile, rule)) = self.needs[at].demand.options.get(self.needs[at].current)
        {
            let check = self.check(self.needs[at].demand.item, profile, rule);
            if !self.checks[check].has_failed {
                self.needs[at].watched = check;
                self.needs[at].earlier_watcher = self.checks[check].watcher.replace(at as u32);
                return;
            }
            self.needs[at].current += 1;
        }
        self.fail(self.needs[at].owner);
    }

    fn check(&mut self, item: Item<'a>, profile: ProfileId, rule: RuleId) -> usize {
        let key = key(item, profile, rule);
        *self.by_key.entry(key).or_insert_with(|| {
            let known =
                if self.is_question { self.run.verdicts.borrow().get(&key).copied() } else { None };
            self.checks.push(Check { has_failed: known == Some(false), ..Check::default() });
            if known.is_none() {
                self.pending.push((self.checks.len() - 1, item, profile, rule));
            }
            self.checks.len() - 1
        })
    }

    fn fail(&mut self, check: usize) {
        if !std::mem::replace(&mut self.checks[check].has_failed, true) {
            self.failures.push(check);
        }
    }

    fn tell_watchers(&mut self, failed: usize) {
        let mut watcher = self.checks[failed].watcher.take();
        while let Some(at) = watcher.map(|at| at as usize) {
            watcher = self.needs[at].earlier_watcher;
            self.needs[at].current += 1;
            self.watch(at);
        }
    }

    /// The findings of the options that were meant, and whether some were not kept.
    pub fn into_findings(mut self) -> (Vec<Raw>, bool) {
        if self.out.list.is_empty() {
            return (Vec::new(), false);
        }
        let (mut is_reached, mut pending) = (vec![false; self.checks.len()], vec![FIRST]);
        let mut is_meant = vec![false; self.out.list.len()];
        while let Some(at) = pending.pop() {
            if !std::mem::replace(&mut is_reached[at], true) {
                let check = &self.checks[at];
                is_meant[check.findings.clone()].fill(true);
                pending.extend(
                    self.needs[check.needs.clone()].iter().filter_map(|need| self.meant(need)),
                );
            }
        }
        let mut is_meant = is_meant.into_iter();
        self.out.list.retain(|_| is_meant.next() == Some(true));
        let is_cut = self.out.is_cut && !self.out.list.is_empty();
        (self.out.list, is_cut)
    }

    /// The check of the option that holds or, if none does, of the closest.
    fn meant(&self, need: &Need<'a>) -> Option<usize> {
        let Demand { item, options } = &need.demand;
        let check = |&(profile, rule): &(ProfileId, RuleId)| {
            self.by_key.get(&key(*item, profile, rule)).copied()
        };
        match options.get(need.current) {
            Some(_) => Some(need.watched),
            None if declares(self.run, *item, options[0].0) => check(&options[0]),
            None => {
                options.iter().filter_map(check).min_by_key(|&at| self.distance(&self.checks[at]))
            }
        }
    }

    /// A forbidden element or a wrong fixed value says more about what was meant than an omission.
    fn distance(&self, check: &Check) -> usize {
        let errors = self.out.list[check.findings.clone()]
            .iter()
            .filter(|raw| raw.severity == Severity::Error);
        let own: usize =
            errors.map(|raw| if [TOO_MANY.0, FIXED.0].contains(&&*raw.key) { 4 } else { 2 }).sum();
        let needs = &self.needs[check.needs.clone()];
        own + needs.iter().filter(|need| need.current == need.demand.options.len()).count()
    }
}

fn key(item: Item<'_>, profile: ProfileId, rule: RuleId) -> CheckKey {
    (item.node.index() as u32, profile, rule)
}

/// Whether a value conforms to a rule of a profile; `None` if too many such questions are open.
pub(crate) fn conforms<'a>(
    run: &Run<'a>,
    item: Item<'a>,
    profile: ProfileId,
    rule: RuleId,
) -> Option<bool> {
    let asked = key(item, profile, rule);
    if let Some(&known) = run.verdicts.borrow().get(&asked) {
        return Some(known);
    }
    let open = Some(run.open_questions.get()).filter(|&open| open < MAX_OPEN_QUESTIONS)?;
    run.open_questions.set(open + 1);
    let mut solver = Solver::new(run, Findings::new(Mode { errors_only: true, ..run.mode }));
    solver.is_question = true;
    solver.check(item, profile, rule);
    // A question that leads back to itself is taken to hold.
    run.verdicts.borrow_mut().insert(asked, true);
    solver.solve(Vec::new());
    run.open_questions.set(open);
    let mut verdicts = run.verdicts.borrow_mut();
    verdicts.extend(solver.by_key.iter().map(|(&key, &at)| (key, !solver.checks[at].has_failed)));
    verdicts.get(&asked).copied()
}
