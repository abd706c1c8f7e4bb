//! Invariants: those of the built-in profiles are written here, those of other packages are FHIRPath.

mod contexts;
mod data;
mod definitions;
mod formula;
mod guides;
mod r4;

use std::sync::LazyLock;

use foldhash::HashMap;
use pasgate_model::Severity;

pub(crate) use self::contexts::context_condition;
use self::data::Data;
pub(crate) use self::formula::Formula;
use crate::findings::{Fault, Findings};
use crate::run::{Item, Run};
use crate::table::{Line, PROSE};

/// An invariant of a built-in profile.
struct Native {
    /// The guide's keys for it. `key@word` applies only where the word is the type that is
    /// constrained or the version of the package: guides use one key for several rules.
    keys: &'static str,
    message: &'static str,
    holds: fn(Data<'_, '_>) -> bool,
}

const fn rule(
    keys: &'static str,
    message: &'static str,
    holds: fn(Data<'_, '_>) -> bool,
) -> Native {
    Native { keys, message, holds }
}

/// The first walk checks these on its way, where it can say more.
const IN_FIRST_WALK: [&str; 7] = ["dom-2", "dom-3", "dom-4", "dom-5", "ref-1", "txt-1", "txt-2"];
/// `dom-r4b` is about types that R4 lacks. `ImmediateLevelOfCare` as published can never fail.
const NEVER_BROKEN: [&str; 2] = ["dom-r4b", "ImmediateLevelOfCare"];

static NATIVES: LazyLock<HashMap<&str, &Native>> = LazyLock::new(|| {
    let all = [r4::DATA_TYPES, r4::RESOURCES, definitions::ALL, guides::US_CORE, guides::DA_VINCI];
    all.into_iter()
        .flatten()
        .flat_map(|native| native.keys.split(' ').map(move |key| (key, native)))
        .collect()
});

enum Test {
    Native(&'static Native),
    /// With the package's description.
    Formula(Formula, Box<str>),
    Unwritten,
}

pub(crate) struct Invariant {
    pub key: Box<str>,
    severity: Severity,
    test: Test,
}

impl Invariant {
    pub fn all_of(line: &Line, package: &str) -> Vec<Self> {
        let type_name = line.name.split('.').next().unwrap_or_default();
        let version = package.rsplit('-').next().unwrap_or_default();
        let invariants = line.facts.iter().filter_map(|(fact, value)| {
            let severity = match fact.as_str() {
                "invariant" => Severity::Error,
                "advice" => Severity::Warning,
                _ => return None,
            };
            let mut parts = value.split(PROSE);
            let key = parts
                .next()
                .filter(|key| !IN_FIRST_WALK.contains(key) && !NEVER_BROKEN.contains(key))?;
            let test = match parts.next().zip(parts.next()) {
                Some((expression, human)) => Test::Formula(Formula::new(expression), human.into()),
                None => {
                    let keys =
                        [format!("{key}@{type_name}"), format!("{key}@{version}"), key.to_owned()];
                    let native = keys.iter().find_map(|key| NATIVES.get(key.as_str()));
                    native.map_or(Test::Unwritten, |native| Test::Native(native))
                }
            };
            Some(Self { key: key.into(), severity, test })
        });
        invariants.collect()
    }

    #[cfg(test)]
    pub fn is_written(&self) -> bool {
        !matches!(self.test, Test::Unwritten)
    }

    #[inline]
    pub fn check<'a>(&'a self, run: &Run<'a>, item: Item<'a>, out: &mut Findings) {
        if self.severity != Severity::Error && out.mode.errors_only {
            return;
        }
        let (holds, message) = match &self.test {
            Test::Native(native) => (Ok((native.holds)(Data { run, item })), native.message),
            Test::Formula(formula, human) => (formula.holds(run, item, None), &**human),
            Test::Unwritten => (Err("it has no implementation".into()), ""),
        };
        match holds {
            Ok(true) => {}
            Ok(false) => out.add(
                self.severity,
                item.node,
                None,
                Fault::invariant(&self.key),
                format_args!("{message}"),
            ),
            Err(cause) => out.unchecked_once(
                &self.key,
                item.node,
                format_args!("the invariant {} is not checked: {cause}", self.key),
            ),
        }
    }
}
