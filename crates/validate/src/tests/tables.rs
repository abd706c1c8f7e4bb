//! The built-in tables: where they come from, and that all they name can be checked.

use pasgate_model::{Document, PasVersion};
use pasgate_testkit::{package, shared};

use crate::builtin::{self, Table};
use crate::invariants::{Invariant, context_condition};
use crate::options::Mode;
use crate::profile::Matcher;
use crate::run::Run;
use crate::table::{self, Block, Line};
use crate::{RuleTable, Validator};

fn all_tables() -> Vec<Table> {
    let mut tables: Vec<_> = PasVersion::ALL.into_iter().flat_map(builtin::tables).collect();
    tables.sort_by_key(|table| table.package);
    tables.dedup_by_key(|table| table.package);
    tables
}

#[test]
fn the_tables_are_what_the_packages_give() {
    let Some(shared) = shared() else { return };
    for table in all_tables() {
        let derived = RuleTable::derive(&package(&shared, table.package)).unwrap();
        assert_eq!(derived.name, Some(format!("hl7.fhir.{}", table.package)));
        assert!(
            derived.text == table.text,
            "derive {} again with `pasgate profiles`",
            table.package
        );
    }
}

#[test]
fn every_invariant_in_the_tables_is_implemented() {
    let (mut seen, mut unwritten) = (0, Vec::new());
    for table in all_tables() {
        let blocks = table::blocks(table.text)
            .filter(|block| block.contains("\tinvariant=") || block.contains("\tadvice="));
        for line in blocks.flat_map(|block| Block::parse(block).lines) {
            for invariant in Invariant::all_of(&line, table.package) {
                seen += 1;
                unwritten.extend(
                    (!invariant.is_written())
                        .then(|| format!("{} on {}", invariant.key, line.name)),
                );
            }
        }
    }
    assert_eq!(unwritten, [""; 0]);
    assert!(seen > 500, "{seen}");
}

#[test]
fn every_type_fits_the_bit_sets_and_starts_with_its_id() {
    let catalog = &Validator::builtin(PasVersion::default()).catalog;
    let mut pending: Vec<_> =
        catalog.type_names().filter_map(|name| catalog.type_named(name)).collect();
    assert!(pending.len() > 200);
    while let Some(ty) = pending.pop() {
        let shape = catalog.shape(ty);
        assert!(shape.elements.len() <= 64 && &*shape.elements[0].name == "id", "{}", shape.path);
        assert!(
            shape.elements.iter().all(|element| !element.constraints.types.is_empty()),
            "{}",
            shape.path
        );
        let parts = shape.members.values().map(|member| member.ty);
        pending.extend(
            parts.filter(|&part| catalog.shape(part).path.starts_with(&format!("{}.", shape.path))),
        );
    }
}

#[test]
fn every_slice_of_pas_and_cdex_can_be_told_apart() {
    let mut undecidable = Vec::new();
    for version in PasVersion::ALL {
        let catalog = &Validator::builtin(version).catalog;
        for (id, entry) in catalog.profiles.entries.iter().enumerate() {
            let profile = catalog.profile(id as u32);
            let slicings = profile.rules.iter().filter_map(|rule| rule.slicing.as_ref());
            for slicing in slicings
                .filter(|_| entry.package.contains("-pas-") || entry.package.contains("-cdex-"))
            {
                let slices = slicing.matchers(catalog, profile).iter().zip(&slicing.slices);
                let lost = slices.filter(|(matcher, _)| matches!(matcher, Matcher::Undecidable));
                undecidable.extend(lost.map(|(_, &slice)| {
                    format!("{version} {} {}", profile.name, profile.rule(slice).id)
                }));
            }
        }
    }
    assert_eq!(undecidable, [""; 0]);
}

#[test]
fn every_condition_on_an_extension_is_implemented() {
    let document = Document::parse("{}").unwrap();
    let run = Run::new(
        &Validator::builtin(PasVersion::default()).catalog,
        document.root(),
        Mode::default(),
    );
    let heads = all_tables()
        .into_iter()
        .flat_map(|table| table::blocks(table.text))
        .filter_map(|block| block.lines().next());
    let heads: Vec<_> = heads
        .map(Line::parse)
        .filter(|head| head.has("context-invariant") || head.has("on-expression"))
        .collect();
    assert!(!heads.is_empty());
    for Line { name, .. } in &heads {
        let item = run.item(document.root());
        assert!(context_condition(&run, table::tail(name), item, item).is_some(), "{name}");
    }
}
