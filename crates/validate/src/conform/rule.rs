//! Applies the rules of one profile to one value.

use pasgate_model::Node;
use smallvec::SmallVec;

use super::Demand;
use crate::constraints::TypeRule;
use crate::findings::{FIXED, Findings, MISSING, TOO_MANY, TYPE, one_of};
use crate::profile::{Profile, ROOT, Rule, RuleId, Slicing};
use crate::run::{Item, NO_ELEMENT, Run};
use crate::shape::choice_key;
use crate::{tolerances, values, walk};

pub(super) struct Pass<'p, 'a> {
    pub run: &'p Run<'a>,
    pub profile: &'a Profile,
    pub out: &'p mut Findings,
    pub demands: &'p mut Vec<Demand<'a>>,
}

impl<'a> Pass<'_, 'a> {
    pub fn start(&mut self, rule: RuleId, item: Item<'a>) {
        let Profile { name, ty, missing_base, imposes, .. } = self.profile;
        if rule == ROOT && !ty.is_some_and(|ty| self.run.catalog.is_a(item.ty, ty)) {
            let (wanted, found) = (
                ty.map_or("another type", |ty| self.run.type_name(ty)),
                self.run.type_name(item.ty),
            );
            return self.out.error(
                item.node,
                TYPE,
                format_args!("{name} is a profile of {wanted}, not of {found}"),
            );
        }
        if let Some(base) = missing_base {
            self.out.unchecked_once(
                base,
                item.node,
                format_args!("the base of {name} is not checked: {base} is not at hand"),
            );
        }
        for imposed in imposes.chunks(1) {
            self.demands.extend(Demand::of_profiles(self.run, item, imposed, self.out));
        }
        self.value(self.profile.rule(rule), item);
    }

    pub(super) fn value(&mut self, rule: &'a Rule, item: Item<'a>) {
        if !rule.checks_values || !item.is_well_formed() {
            return;
        }
        if !rule.constraints.types.is_empty() && !self.check_type(rule, item) {
            return;
        }
        values::check(self.run, item, &rule.constraints, &self.profile.name, self.out);
        if rule.constraints.fixed.is_some()
            && rule.children.is_empty()
            && let Some(extension) =
                item.scalar().and(item.object).and_then(|companion| companion.get("extension"))
        {
            self.out.error(
                extension,
                FIXED,
                format_args!(
                    "{} fixes {}, so it takes no extension: remove it",
                    self.profile.name, rule.id
                ),
            );
        }
        let content = rule.like.map_or(rule, |like| self.profile.rule(like));
        if content.checked | content.demanded != 0 && self.run.catalog.is_a(item.ty, content.ty) {
            self.children(content, item);
        }
    }

    /// Tells whether the value's type is allowed.
    fn check_type(&mut self, rule: &'a Rule, item: Item<'a>) -> bool {
        let (run, types) = (self.run, &rule.constraints.types);
        let is_open = rule.is_choice || run.catalog.is_resource(item.ty);
        let inherited = || {
            types.iter().find(|allowed| {
                !is_open || (!rule.is_choice && run.catalog.is_a(item.ty, allowed.ty))
            })
        };
        let Some(allowed) = types.iter().find(|allowed| allowed.ty == item.ty).or_else(inherited)
        else {
            self.report_type(rule, item, types);
            return false;
        };
        if !allowed.profiles.is_empty() {
            self.demands.extend(Demand::of_profiles(run, item, &allowed.profiles, self.out));
        }
        self.demands.extend(walk::check_target(run, item, allowed, &rule.id, self.out));
        true
    }

    fn children(&mut self, rule: &'a Rule, item: Item<'a>) {
        let profile = self.profile;
        let child = |element: u32| {
            profile.rule(rule.children[usize::from(rule.child_at[element as usize])])
        };
        let mut present = 0u64;
        for member in item.object.into_iter().flat_map(Node::children) {
            let element = self.run.note(member).element;
            if element != NO_ELEMENT {
                present |= 1 << element;
                if rule.checked & 1 << element != 0 {
                    self.member(child(element.into()), item.node, member);
                }
            }
        }
        let mut absent = rule.demanded & !present;
        while absent != 0 {
            let child = child(absent.trailing_zeros());
            self.check_count(child, item.node, item.node, 0);
            child.slicing.iter().for_each(|slicing| self.slices(child, slicing, item.node, &[]));
            absent &= absent - 1;
        }
    }

    fn member(&mut self, rule: &'a Rule, parent: Node<'a>, member: Node<'a>) {
        self.check_count(rule, parent, member, member.items().len());
        if rule.checks_values && rule.max > 0 {
            self.run.items(member).for_each(|item| self.value(rule, item));
        }
        if let Some(slicing) = &rule.slicing {
            let items: SmallVec<[_; 8]> =
                self.run.items(member).filter(|item| item.is_well_formed()).collect();
            self.slices(rule, slicing, parent, &items);
        }
    }

    #[inline]
    fn check_count(&mut self, rule: &Rule, parent: Node<'a>, member: Node<'a>, count: usize) {
        if count < rule.min as usize || count > rule.max as usize {
            self.report_count(rule, parent, member, count, None);
        }
    }

    #[cold]
    pub(super) fn report_count(
        &mut self,
        rule: &Rule,
        parent: Node<'a>,
        surplus: Node<'a>,
        count: usize,
        slice: Option<(&'a Slicing, usize)>,
    ) {
        let (Rule { id, min, max, .. }, name) = (rule, &self.profile.name);
        if count > *max as usize {
            return match max {
                0 => self.out.add(
                    tolerances::presence(id, self.out),
                    surplus,
                    None,
                    TOO_MANY,
                    format_args!("{name} does not allow {id}: remove it"),
                ),
                _ => self.out.error(
                    surplus,
                    TOO_MANY,
                    format_args!(
                        "{name} allows at most {max} of {id}, not {count}: remove the others"
                    ),
                ),
            };
        }
        let Some(severity) = tolerances::absence(id, parent, self.out) else { return };
        let wanted =
            if *min > 1 { format!("at least {min} of {id}, not {count}") } else { id.to_string() };
        let (child, advice) = match slice {
            Some((slicing, at)) => (
                None,
                slicing.matchers(self.run.catalog, self.profile)[at].advice(self.run.catalog),
            ),
            None if count > 0 => (Some(&*rule.name), "add more".into()),
            None => (Some(&*rule.name), "add it".into()),
        };
        self.out.add(
            severity,
            parent,
            child,
            MISSING,
            format_args!("{name} requires {wanted}: {advice}"),
        );
    }

    #[cold]
    fn report_type(&mut self, rule: &Rule, item: Item<'a>, types: &[TypeRule]) {
        let spell = |ty| match rule.is_choice {
            true => choice_key(&rule.name, self.run.type_name(ty)),
            false => self.run.type_name(ty).to_owned(),
        };
        let (allowed, found) =
            (one_of(types.iter().map(|allowed| spell(allowed.ty))), spell(item.ty));
        self.out.error(
            item.node,
            TYPE,
            format_args!(
                "{} does not allow {found} as {}: use {allowed}",
                self.profile.name, rule.id
            ),
        );
    }
}
