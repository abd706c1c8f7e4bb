//! Keeps the results of [`Op::Shared`] parts, so that a loop does not work them out per item.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::ops::Deref;
use std::ptr;
use std::rc::Rc;

use super::set::Set;
use super::{Evaluator, Frame, Values};
use crate::error::Result;
use crate::syntax::{Expr, Op, Uses};
use crate::{Element, Value};

/// A result that took no more steps is worked out again: that is cheaper than keeping it.
const CHEAP_STEPS: usize = 24;

/// Results that depend only on `%resource` and `%rootResource`. Use one cache with one host.
#[derive(Default)]
pub struct Cache<'a>(RefCell<HashMap<Key, Result<Rc<Kept<'a>>>, foldhash::fast::RandomState>>);

/// The part and the two resources, by address. All are borrowed for as long as the cache lives.
type Key = [usize; 5];

pub(super) struct Kept<'a> {
    items: Values<'a>,
    set: OnceCell<Set<'a>>,
}

/// A collection that is either at hand or in a cache.
pub(super) enum Items<'a> {
    Own(Values<'a>),
    Kept(Rc<Kept<'a>>),
}

impl<'a> Deref for Items<'a> {
    type Target = [Value<'a>];

    fn deref(&self) -> &[Value<'a>] {
        match self {
            Self::Own(items) => items,
            Self::Kept(kept) => &kept.items,
        }
    }
}

/// A collection to search in.
pub(super) enum Lookup<'a> {
    Own(Set<'a>),
    Kept(Rc<Kept<'a>>),
}

impl<'a> Lookup<'a> {
    pub fn contains(&self, item: &Value<'a>, evaluator: &Evaluator<'a, '_>) -> Result<bool> {
        match self {
            Self::Own(set) => set.contains(item, evaluator),
            Self::Kept(kept) => match kept.set.get() {
                Some(set) => set.contains(item, evaluator),
                None => {
                    let set = evaluator.set_of(&kept.items)?;
                    kept.set.get_or_init(|| set).contains(item, evaluator)
                }
            },
        }
    }
}

impl<'a> Evaluator<'a, '_> {
    pub(super) fn items(&self, expr: &'a Expr, frame: &Frame<'_, 'a>) -> Result<Items<'a>> {
        let Op::Shared(inner, uses) = &expr.op else {
            return self.collect(expr, frame).map(Items::Own);
        };
        let lasting = self.scope.cache.filter(|_| uses.outlives_call());
        let cache = lasting.or(self.own_cache.get().map(Box::as_ref));
        let key = self.key(inner, *uses);
        if let Some(kept) = cache.and_then(|cache| cache.0.borrow().get(&key).cloned()) {
            return kept.map(Items::Kept);
        }
        let steps_before = self.steps_left.get();
        let items = self.collect(inner, frame);
        if steps_before - self.steps_left.get() <= CHEAP_STEPS {
            return items.map(Items::Own);
        }
        let kept = items.map(|items| Rc::new(Kept { items, set: OnceCell::new() }));
        let cache = lasting.unwrap_or_else(|| self.own_cache.get_or_init(Box::default));
        cache.0.borrow_mut().insert(key, kept.clone());
        kept.map(Items::Kept)
    }

    fn key(&self, part: &Expr, uses: Uses) -> Key {
        let address =
            |e: Element<'_>| (ptr::from_ref(e.node().document()).addr(), e.node().index());
        let root = address(self.scope.root());
        let resource = if uses.only_root() { root } else { address(self.scope.resource) };
        [ptr::from_ref(part).addr(), root.0, root.1, resource.0, resource.1]
    }

    pub(super) fn lookup(&self, expr: &'a Expr, frame: &Frame<'_, 'a>) -> Result<Lookup<'a>> {
        match self.items(expr, frame)? {
            Items::Own(items) => self.set_of(&items).map(Lookup::Own),
            Items::Kept(kept) => Ok(Lookup::Kept(kept)),
        }
    }

    fn set_of(&self, items: &[Value<'a>]) -> Result<Set<'a>> {
        let mut set = Set::default();
        for item in items {
            set.insert(item, self)?;
        }
        Ok(set)
    }
}
