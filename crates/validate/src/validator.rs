use std::fmt;
use std::path::PathBuf;
use std::sync::OnceLock;

use pasgate_model::{Node, PasVersion};

use crate::catalog::Catalog;
use crate::conform::Solver;
use crate::package::Package;
use crate::{Options, PackageError, Report, builtin, must_support, walk};

/// The definitions of one PAS version, and of any further packages.
pub struct Validator {
    pub(crate) catalog: Catalog,
}

impl Validator {
    /// R4, US Core, PAS, CDex and the subscriptions backport. A profile is compiled on first use.
    pub fn builtin(version: PasVersion) -> &'static Self {
        static ALL: [OnceLock<Validator>; PasVersion::ALL.len()] =
            [const { OnceLock::new() }; PasVersion::ALL.len()];
        ALL[version as usize].get_or_init(|| Self::new(version))
    }

    /// The built-in definitions and, over them, packages: each a `.tgz` or a folder of JSON files.
    pub fn with_packages(version: PasVersion, paths: &[PathBuf]) -> Result<Self, PackageError> {
        let mut validator = Self::new(version);
        for path in paths {
            let Package { blocks, questionnaires, .. } = Package::read(path)?;
            blocks.into_iter().for_each(|block| validator.catalog.add_block(block));
            questionnaires.into_iter().for_each(|one| validator.catalog.add_questionnaire(one));
        }
        Ok(validator)
    }

    fn new(version: PasVersion) -> Self {
        let mut catalog = Catalog::default();
        builtin::tables(version).for_each(|table| catalog.add_table(table));
        Self { catalog }
    }

    /// Checks a resource on its own: references resolve only to what it holds.
    pub fn validate(&self, resource: Node<'_>, options: &Options<'_>) -> Report {
        let (run, findings, demands) = walk::walk(&self.catalog, resource, options);
        let mut solver = Solver::new(&run, findings);
        solver.solve(demands);
        Report::new(&run, solver.into_findings())
    }

    /// Whether a canonical URL names a profile or a resource type that is at hand.
    pub fn has_profile(&self, url: &str) -> bool {
        self.catalog.profiles.find(url).is_some() || self.catalog.type_at(url).is_some()
    }

    /// The ids of a profile's must-support elements, as `Claim.item.extension:requestType`.
    /// `None` if the profile is not at hand.
    pub fn must_support(&self, profile: &str) -> Option<Vec<&str>> {
        let profile = self.catalog.profile(self.catalog.profiles.find(profile)?);
        Some(profile.rules.iter().filter(|rule| rule.must_support).map(|rule| &*rule.id).collect())
    }

    /// Those of [`must_support`](Self::must_support) that occur in a resource of the profile's type.
    pub fn must_support_present(&self, resource: Node<'_>, profile: &str) -> Option<Vec<&str>> {
        let profile = self.catalog.profile(self.catalog.profiles.find(profile)?);
        Some(must_support::present(&self.catalog, profile, resource))
    }
}

impl fmt::Debug for Validator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Validator({} profiles)", self.catalog.profiles.entries.len())
    }
}
