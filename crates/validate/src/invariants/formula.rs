//! A FHIRPath expression from a package that was loaded at run time.

use std::sync::OnceLock;

use foldhash::HashSet;
use pasgate_fhirpath::{Expression, Scope, Value};

use crate::host::{Host, element};
use crate::run::{Item, Run};

pub(crate) struct Formula {
    pub source: Box<str>,
    compiled: OnceLock<Result<Expression, String>>,
}

impl Formula {
    pub fn new(source: &str) -> Self {
        Self { source: source.into(), compiled: OnceLock::new() }
    }

    /// As in HL7's validator, an empty result fails. The error says why there is no result.
    pub fn holds<'a>(
        &'a self,
        run: &Run<'a>,
        focus: Item<'a>,
        extension: Option<Item<'a>>,
    ) -> Result<bool, String> {
        Ok(match &self.evaluate(run, focus, extension)?[..] {
            [only] => only.as_bool().unwrap_or(true),
            values => !values.is_empty(),
        })
    }

    /// The indexes of the values that the expression selects.
    pub fn select<'a>(&'a self, run: &Run<'a>, focus: Item<'a>) -> Option<HashSet<usize>> {
        let values = self.evaluate(run, focus, None).ok()?;
        Some(values.iter().filter_map(|value| Some(value.as_element()?.node().index())).collect())
    }

    fn evaluate<'a>(
        &'a self,
        run: &Run<'a>,
        focus: Item<'a>,
        extension: Option<Item<'a>>,
    ) -> Result<Vec<Value<'a>>, String> {
        let compile = || Expression::compile(&self.source).map_err(|error| error.to_string());
        let expression = self.compiled.get_or_init(compile).as_ref()?;
        let host = Host { run, focus, extension };
        let mut scope = Scope::new(&host, element(focus));
        if let Some(at) = expression.uses_resource().then(|| run.scope_of(focus.node)).flatten() {
            scope = scope
                .with_resource(element(run.scopes[at].item))
                .with_root_resource(element(run.scopes[run.container(at)].item))
                .with_cache(run.formula_cache.get_or_init(Default::default));
        }
        expression.evaluate(&scope).map_err(|error| error.to_string())
    }
}
