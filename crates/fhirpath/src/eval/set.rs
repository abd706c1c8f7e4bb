//! Sets under FHIRPath equality: a short list at first, hashed once it grows.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::quality::RandomState;
use pasgate_model::{Kind, Node};

use super::types::Plain;
use super::{Evaluator, Values};
use crate::Value;
use crate::error::Result;
use crate::system::decimal;

/// Up to this many items, comparing with each is cheaper than hashing.
const SMALL_SET: usize = 16;

#[derive(Default)]
pub(super) struct Set<'a> {
    items: Values<'a>,
    index: Option<Box<Index>>,
}

/// Chains of the items that share a hash.
#[derive(Default)]
struct Index {
    state: RandomState,
    latest: HashMap<u64, u32, foldhash::fast::RandomState>,
    earlier: Vec<Option<u32>>,
}

impl<'a> Set<'a> {
    pub fn items(&self) -> &[Value<'a>] {
        &self.items
    }

    pub fn contains(&self, item: &Value<'a>, evaluator: &Evaluator<'a, '_>) -> Result<bool> {
        let hash = self.index.as_ref().map(|index| index.hash(item, evaluator)).transpose()?;
        self.find(item, hash, evaluator)
    }

    /// Adds the item, and tells whether it is new.
    pub fn insert(&mut self, item: &Value<'a>, evaluator: &Evaluator<'a, '_>) -> Result<bool> {
        if self.index.is_none() && self.items.len() == SMALL_SET {
            let mut index = Box::<Index>::default();
            for item in &self.items {
                index.add(index.hash(item, evaluator)?);
            }
            self.index = Some(index);
        }
        let hash = self.index.as_ref().map(|index| index.hash(item, evaluator)).transpose()?;
        if self.find(item, hash, evaluator)? {
            return Ok(false);
        }
        evaluator.push(&mut self.items, item)?;
        if let Some((index, hash)) = self.index.as_mut().zip(hash) {
            index.add(hash);
        }
        Ok(true)
    }

    fn find(
        &self,
        item: &Value<'a>,
        hash: Option<u64>,
        evaluator: &Evaluator<'a, '_>,
    ) -> Result<bool> {
        match self.index.as_ref().zip(hash) {
            Some((index, hash)) => {
                let first = index.latest.get(&hash).copied();
                let chain = std::iter::successors(first, |at| index.earlier[*at as usize]);
                any_equal(item, chain.map(|at| &self.items[at as usize]), evaluator)
            }
            None if self.items.is_empty() => Ok(false),
            None => any_equal(item, self.items.iter(), evaluator),
        }
    }
}

fn any_equal<'v, 'a: 'v>(
    item: &Value<'a>,
    candidates: impl Iterator<Item = &'v Value<'a>>,
    evaluator: &Evaluator<'a, '_>,
) -> Result<bool> {
    let node = |value: &Value<'a>| value.as_element().map(|element| element.node());
    let wanted = evaluator.plain(item)?;
    for candidate in candidates {
        evaluator.spend(1)?;
        if let (Plain::Text(wanted), Value::String(text)) = (wanted, candidate)
            && wanted.len() != text.len()
        {
            continue;
        }
        // A primitive without a value equals nothing, but is still the same item as itself.
        let is_same = evaluator.equal(wanted, evaluator.plain(candidate)?)?;
        if is_same.unwrap_or_else(|| item.lacks_value() && node(item) == node(candidate)) {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Index {
    fn add(&mut self, hash: u64) {
        let earlier = self.latest.insert(hash, self.earlier.len() as u32);
        self.earlier.push(earlier);
    }

    /// Equal items have equal hashes.
    fn hash<'a>(&self, item: &Value<'a>, evaluator: &Evaluator<'a, '_>) -> Result<u64> {
        let mut hasher = self.state.build_hasher();
        match evaluator.plain(item)? {
            Plain::Missing => item.as_element().map(|e| e.node().index()).hash(&mut hasher),
            Plain::Boolean(flag) => flag.hash(&mut hasher),
            Plain::Text(text) => {
                evaluator.spend_bytes(text.len())?;
                text.hash(&mut hasher);
            }
            Plain::Temporal(value) => value.hash_moment(&mut hasher),
            Plain::Type(name) => name.hash(&mut hasher),
            Plain::Complex(node) => {
                evaluator.spend_bytes(node.raw().len())?;
                return Ok(self.hash_json(node));
            }
            number @ (Plain::Integer(_) | Plain::Decimal(_) | Plain::Quantity(_)) => {
                number.amount().inspect(|amount| amount.hash(&mut hasher));
            }
        }
        Ok(hasher.finish())
    }

    fn hash_json(&self, node: Node<'_>) -> u64 {
        let state = &self.state;
        match (node.kind(), node.as_number().and_then(decimal::parse_json)) {
            (_, Some(number)) => state.hash_one(number),
            (Kind::Array, _) => {
                node.children().fold(0, |hash, item| state.hash_one((hash, self.hash_json(item))))
            }
            // A sum, because the order of members does not count.
            (Kind::Object, _) => node.children().fold(1, |hash: u64, member| {
                hash.wrapping_add(state.hash_one((member.key(), self.hash_json(member))))
            }),
            _ => state.hash_one(node.as_str().unwrap_or(node.raw())),
        }
    }
}
