//! Builds the tree of rules from a profile's lines.

use foldhash::HashMap;

use super::{Context, Discriminator, Profile, ROOT, Rule, RuleId, Slicing, differential};
use crate::catalog::{Catalog, ProfileId};
use crate::constraints::{Candidate, Constraints, LIMIT_FACTS};
use crate::invariants::Formula;
use crate::shape::TypeId;
use crate::table::{Block, Line, PROSE, tail};
use crate::tolerances;

/// Bounds the stack of the functions that recurse over the tree.
const MAX_ID_STEPS: usize = 64;

pub(crate) fn compile(catalog: &Catalog, id: ProfileId) -> Profile {
    let package = catalog.profiles.entry(id).package;
    let (mut block, missing_base) = differential::resolved(catalog, id);
    tolerances::mend_profile(&mut block);
    let Block { head, lines } = block;
    let ty = head.get("type").and_then(|name| catalog.type_named(name));
    let lines_by_id = lines.iter().map(|line| (line.name.as_str(), line)).collect();
    let mut tree =
        Tree { catalog, package, lines_by_id, ids: HashMap::default(), rules: Vec::new() };
    if let Some(ty) = ty {
        tree.grow(&catalog.core_type(ty).name, ty, &lines);
    }
    let formula = |fact: &str| fact.strip_prefix(PROSE).map(Formula::new);
    let contexts = head.facts.iter().filter_map(|(key, value)| match key.as_str() {
        "on" => Some(Context::Element(plain_path(value).into())),
        "on-extension" => Some(Context::Extension(value.as_str().into())),
        // A table holds no expression, so a built-in extension that has one may stand anywhere.
        "on-expression" => {
            Some(formula(value).map_or(Context::Element("Element".into()), Context::Expression))
        }
        _ => None,
    });
    Profile {
        id,
        name: tail(&head.name).into(),
        ty,
        rules: tree.rules,
        is_modifier: head.has("modifier"),
        contexts: contexts.collect(),
        context_invariants: head.all("context-invariant").map(formula).collect(),
        imposes: head.all("imposes").map(|url| Candidate::new(catalog, url)).collect(),
        missing_base: missing_base.map(Box::from),
    }
}

/// An element id without its profile and its slice names.
fn plain_path(id: &str) -> String {
    let steps = id.rsplit('#').next().unwrap_or(id).split('.');
    steps.map(|step| step.split(':').next().unwrap_or(step)).collect::<Vec<_>>().join(".")
}

struct Tree<'c> {
    catalog: &'c Catalog,
    package: &'c str,
    lines_by_id: HashMap<&'c str, &'c Line>,
    ids: HashMap<String, RuleId>,
    rules: Vec<Rule>,
}

impl Tree<'_> {
    fn grow(&mut self, root: &str, ty: TypeId, lines: &[Line]) {
        let line = self.line(root, ty);
        self.push(&line, root, ty);
        for line in lines.iter().filter(|line| line.name.split(['.', '/']).count() < MAX_ID_STEPS) {
            self.rule(&line.name);
        }
        for line in lines {
            let like = line.get("like").and_then(|id| self.ids.get(id));
            if let (Some(&id), Some(&like)) = (self.ids.get(&line.name), like) {
                let rule = &mut self.rules[id as usize];
                rule.like = (rule.children.is_empty() && like < id).then_some(like);
            }
        }
        // A rule comes after its parent, so going backwards sums up the children first.
        (0..self.rules.len()).rev().for_each(|id| self.summarise(id));
    }

    /// The line of an element. In JSON a primitive is its own `value`, so it takes that one's facts.
    fn line(&self, id: &str, ty: TypeId) -> Line {
        let mut line = self.lines_by_id.get(id).map_or_else(|| Line::new(id), |&line| line.clone());
        let value = self.lines_by_id.get(format!("{id}.value").as_str());
        if let Some(value) = value.filter(|_| self.catalog.core_type(ty).primitive.is_some()) {
            let limits = value.facts.iter().filter(|fact| LIMIT_FACTS.contains(&fact.0.as_str()));
            line.facts.extend(limits.cloned());
            line.flag("needs-value", value.get("min") == Some("1"));
            line.flag("forbids-value", value.get("max") == Some("0"));
        }
        line
    }

    fn push(&mut self, line: &Line, name: &str, ty: TypeId) -> RuleId {
        let id = self.rules.len() as RuleId;
        self.ids.insert(line.name.clone(), id);
        self.rules.push(Rule {
            id: line.name.as_str().into(),
            name: name.into(),
            element: 0,
            is_choice: false,
            min: line.number("min").unwrap_or(0),
            max: line.number("max").unwrap_or(u32::MAX),
            must_support: line.has("must-support"),
            constraints: Constraints::new(self.catalog, line, self.package),
            ty,
            children: Vec::new(),
            checked: 0,
            demanded: 0,
            child_at: Vec::new(),
            checks_values: false,
            like: None,
            slicing: line.has("slicing").then(|| Box::new(slicing(line))),
        });
        id
    }

    /// The rule of an element id, made with its ancestors if need be. `None` if R4 has no such element.
    fn rule(&mut self, id: &str) -> Option<RuleId> {
        if let Some(&known) = self.ids.get(id) {
            return Some(known);
        }
        let (parent_id, step) = id.rsplit_once('.')?;
        let parent = self.rule(parent_id)?;
        let (name, slice) = step.split_once(':').map_or((step, None), |(a, b)| (a, Some(b)));
        let (position, element) =
            self.catalog.shape(self.rules[parent as usize].ty).element(name)?;
        let sliced = match slice {
            Some(slice) => {
                let element_id = &id[..id.len() - slice.len() - 1];
                let outer = slice.rfind('/').map(|at| &id[..element_id.len() + 1 + at]);
                let outer = outer.filter(|outer| self.lines_by_id.contains_key(outer));
                Some(self.rule(outer.unwrap_or(element_id))?)
            }
            None => None,
        };
        let typed = self.lines_by_id.get(id).filter(|line| line.has("type"));
        let ty = match (typed, sliced) {
            (None, Some(sliced)) => self.rules[sliced as usize].ty,
            _ => self.catalog.narrowed_type(element, typed.unwrap_or(&&Line::default())),
        };
        let new = self.push(&self.line(id, ty), &element.name, ty);
        let rule = &mut self.rules[new as usize];
        (rule.element, rule.is_choice) = (position, element.is_choice);
        match sliced {
            Some(sliced) => self.slicing_of(sliced).slices.push(new),
            None => self.rules[parent as usize].children.push(new),
        }
        Some(new)
    }

    /// An element that states no slicing takes that of the same element outside any slice.
    fn slicing_of(&mut self, id: RuleId) -> &mut Slicing {
        let rule = &mut self.rules[id as usize];
        rule.slicing.get_or_insert_with(|| {
            let outer = rule.id.rsplit_once(':').filter(|(_, slice)| !slice.contains('.'));
            let outer = outer.and_then(|(id, _)| self.lines_by_id.get(id));
            let stated = outer.or(self.lines_by_id.get(plain_path(&rule.id).as_str()));
            let mut line = Line::default();
            match stated.filter(|line| line.has("by")) {
                Some(stated) => stated.all("by").for_each(|by| line.add("by", by)),
                None if rule.is_choice => line.add("by", "type $this"),
                None if rule.name.ends_with("xtension") => line.add("by", "value url"),
                None => {}
            }
            Box::new(slicing(&line))
        })
    }

    fn summarise(&mut self, id: usize) {
        let (mut checked, mut demanded, mut child_at) = (0, 0, Vec::new());
        for (at, &child) in self.rules[id].children.iter().enumerate() {
            let child = &self.rules[child as usize];
            let slices = child.slicing.iter().flat_map(|slicing| &slicing.slices);
            let is_demanded =
                child.min > 0 || slices.clone().any(|&id| self.rules[id as usize].min > 0);
            let has_slices = slices.count() > 0;
            let can_fail =
                child.checks_values || child.min > 1 || child.max != u32::MAX || has_slices;
            checked |= u64::from(can_fail) << child.element;
            demanded |= u64::from(is_demanded) << child.element;
            child_at.resize(child_at.len().max(usize::from(child.element) + 1), 0);
            child_at[usize::from(child.element)] = at as u8;
        }
        let rule = &mut self.rules[id];
        let Constraints { types, fixed, pattern, bindings, invariants, limits } = &rule.constraints;
        rule.checks_values = checked | demanded != 0
            || rule.like.is_some()
            || !(types.is_empty() && bindings.is_empty() && invariants.is_empty())
            || (fixed.is_some() || pattern.is_some() || limits.is_some())
            || id == ROOT as usize;
        (rule.checked, rule.demanded, rule.child_at) = (checked, demanded, child_at);
    }
}

fn slicing(line: &Line) -> Slicing {
    Slicing {
        discriminators: line.all("by").map(Discriminator::parse).collect(),
        is_closed: line.get("slicing") == Some("closed"),
        is_open_at_end: line.get("slicing") == Some("openAtEnd"),
        is_ordered: line.has("ordered"),
        ..Slicing::default()
    }
}
