//! Applies a slicing to the values of an element.

use pasgate_model::Node;
use smallvec::{SmallVec, smallvec};

use super::placing::{Placing, bit, place};
use super::rule::Pass;
use crate::findings::{SLICE, one_of};
use crate::profile::{Rule, Slicing};
use crate::run::Item;

impl<'a> Pass<'_, 'a> {
    pub fn slices(
        &mut self,
        rule: &'a Rule,
        slicing: &'a Slicing,
        parent: Node<'a>,
        items: &[Item<'a>],
    ) {
        let mut counts: SmallVec<[u32; 32]> = smallvec![0; slicing.slices.len()];
        let mut placed = SmallVec::<[(usize, Item<'a>); 8]>::new();
        let (mut in_doubt, mut has_stray) = (0, false);
        for &item in items {
            match place(self.run, self.profile, slicing, item) {
                Placing::In(at) => {
                    let is_late =
                        slicing.is_ordered && placed.last().is_some_and(|last| at < last.0);
                    if is_late || (has_stray && slicing.is_open_at_end) {
                        self.report(item, rule, slicing, "must come earlier: keep the order");
                    }
                    counts[at] += 1;
                    placed.push((at, item));
                    self.value(self.profile.rule(slicing.slices[at]), item);
                }
                Placing::Several => {
                    self.report(item, rule, slicing, "fits several slices: make it one");
                    in_doubt = u64::MAX;
                }
                Placing::Unknown(slices) => {
                    let (name, id) = (&self.profile.name, &rule.id);
                    self.out.unchecked_once(
                        id,
                        item.node,
                        format_args!(
                            "the slices of {id} in {name} are not checked: they cannot be told \
                             apart offline"
                        ),
                    );
                    in_doubt |= slices;
                }
                Placing::Outside if is_closed(rule, slicing) => {
                    self.report(item, rule, slicing, "fits no slice: remove it or make it one");
                }
                Placing::Outside => has_stray = true,
            }
        }
        for (at, (&slice, count)) in slicing.slices.iter().zip(counts).enumerate() {
            let slice = self.profile.rule(slice);
            let own = placed.iter().filter(|placed| placed.0 == at).map(|placed| placed.1);
            if count > slice.max || (count < slice.min && in_doubt & bit(at) == 0) {
                let surplus = own.clone().nth(slice.max as usize).map_or(parent, |item| item.node);
                self.report_count(slice, parent, surplus, count as usize, Some((slicing, at)));
            }
            if let Some(reslicing) = &slice.slicing {
                self.slices(slice, reslicing, parent, &own.collect::<SmallVec<[_; 8]>>());
            }
        }
    }

    #[cold]
    fn report(&mut self, item: Item<'a>, rule: &Rule, slicing: &Slicing, fault: &str) {
        let names =
            slicing.slices.iter().filter_map(|&id| self.profile.rule(id).id.rsplit(':').next());
        let (name, id, names) = (&self.profile.name, &rule.id, one_of(names));
        self.out.error(item.node, SLICE, format_args!("in {name}, this {id} {fault} of {names}"));
    }
}

/// Where a choice element lists its types itself, an allowed type needs no slice of its own.
fn is_closed(rule: &Rule, slicing: &Slicing) -> bool {
    let lists_types = slicing.slices.is_empty() || !rule.constraints.types.is_empty();
    slicing.is_closed && !(rule.is_choice && lists_types)
}
