//! Seeded property tests of the parser and the evaluator.

use std::collections::HashSet;

use jiff::{SignedDuration, Timestamp, tz::Offset};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::evaluate;
use crate::{ErrorKind, Expression};

fn words(list: &'static str) -> impl Strategy<Value = String> {
    select(list.split_whitespace().collect::<Vec<_>>()).prop_map(str::to_owned)
}

/// Members of the tests' Claim, and literals at the edges of their types.
fn term() -> impl Strategy<Value = String> {
    words(
        "item item.note item.factor item.quantity item.serviced status created extension.value \
         contained %resource %context $this $index $total {} true 0 1 2 28 2147483647 (-2147483647-1) \
         0.5 0.0000000000000000000000000001 79228162514264337593543950335 '' 'é' '1' 'hex' '(a' \
         1'g' 2'kg9' 1'((m))/s' 99999999999days 1year @0000 @9999-12-31T23:59:59.999999999+14:00 \
         @2024-02 @T23",
    )
}

fn expression() -> impl Strategy<Value = String> {
    term().prop_recursive(4, 16, 3, |inner| {
        let operator = words("+ - * / div mod & | = != ~ !~ < >= in contains and or xor implies");
        let nullary = words(
            "not count first last tail single distinct isDistinct children descendants sort abs \
             ceiling round exp ln sqrt lowBoundary highBoundary precision toString toInteger \
             toDecimal toQuantity toDate toTime length toChars trim upper type getValue allTrue join",
        );
        let unary = words(
            "where select all exists repeat aggregate sort skip take intersect exclude subsetOf \
             power log round highBoundary comparable toQuantity substring indexOf split matches \
             encode decode extension join",
        );
        let binary = words("iif replace replaceMatches substring aggregate");
        let part = || inner.clone();
        prop_oneof![
            (part(), operator, part()).prop_map(|(a, op, b)| format!("({a} {op} {b})")),
            (part(), nullary).prop_map(|(a, f)| format!("{a}.{f}()")),
            (part(), unary, part()).prop_map(|(a, f, b)| format!("{a}.{f}({b})")),
            (part(), binary, part(), part()).prop_map(|(a, f, b, c)| format!("{a}.{f}({b}, {c})")),
        ]
    })
}

fn literal_list(numbers: &[u8]) -> String {
    numbers.iter().fold("{}".to_owned(), |list, number| format!("{list}.combine({number})"))
}

fn joined(numbers: impl Iterator<Item = u8>) -> String {
    numbers.map(|number| number.to_string()).collect::<Vec<_>>().join(",")
}

fn unique(numbers: impl Iterator<Item = u8>) -> impl Iterator<Item = u8> {
    let mut seen = HashSet::new();
    numbers.filter(move |number| seen.insert(*number))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(278),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_text_compiles_or_fails_at_a_place_in_it(
        pieces in vec(prop_oneof![
            4 => words(r"( ) [ ] { } . , ' ` \ \u % @ $ / * - ! = a is as where 1 T : é"),
            2 => term(),
            1 => any::<char>().prop_map(String::from),
            1 => Just(" ".to_owned()),
        ], 0..12),
    ) {
        let source = pieces.concat();
        if let Err(error) = evaluate(&source) {
            prop_assert!(source.is_char_boundary(error.offset()));
        }
    }

    #[test]
    fn a_well_formed_expression_compiles_and_comments_do_not_change_it(source in expression()) {
        prop_assert!(Expression::compile(&source).is_ok());
        let spaced = source.replace(' ', " /* ' */ // )\n\t");
        let outcome = |source: &str| evaluate(source).map_err(|error| error.kind());
        prop_assert_eq!(outcome(&source), outcome(&format!("({spaced})")));
    }

    #[test]
    fn shortcuts_agree_with_the_whole_collection(source in expression()) {
        let Ok(count) = evaluate(&format!("({source}).count()")) else { return Ok(()) };
        let (some, one) = ((count != "0").to_string(), u8::from(count != "0").to_string());
        prop_assert_eq!(evaluate(&format!("({source}).exists()")), Ok(some));
        prop_assert_eq!(evaluate(&format!("({source}).first().count()")), Ok(one));
        // From %resource the result is shared between the two items; it must not differ.
        let shared = format!("(0 | 0.5).select(%resource.select({source}))");
        let direct = format!("select({source}).combine(select({source}))");
        prop_assert_eq!(evaluate(&shared).ok(), evaluate(&direct).ok());
    }

    #[test]
    fn a_string_literal_keeps_every_character(characters in vec(any::<char>(), 0..12)) {
        let text = String::from_iter(characters);
        let units: String = text.encode_utf16().map(|unit| format!("\\u{unit:04x}")).collect();
        let plain = text.replace('\\', r"\\").replace('\'', r"\'");
        let round_trips = ".escape('json').unescape('json').escape('html').unescape('html')\
                           .encode('base64').decode('base64').toChars().join()";
        prop_assert_eq!(&evaluate(&format!("'{units}'")).unwrap(), &text);
        prop_assert_eq!(&evaluate(&format!("'{plain}'{round_trips}")).unwrap(), &text);
    }

    #[test]
    fn integer_arithmetic_is_exact_or_an_error(a in -2147483647..=i32::MAX, b in -9..9, c in -70_000..70_000) {
        let product = i32::checked_mul(b, c).unwrap();
        let expected = a.checked_sub(product).and_then(|sum| sum.checked_add(a / 7 % 5));
        let result = evaluate(&format!("{a} - {b} * {c} + {a} div 7 mod 5")).map_err(|e| e.kind());
        prop_assert_eq!(result, expected.map(|sum| sum.to_string()).ok_or(ErrorKind::Limit));
        let product = a.checked_mul(b).map(|product| product.to_string()).ok_or(ErrorKind::Limit);
        prop_assert_eq!(evaluate(&format!("{a} * {b}")).map_err(|e| e.kind()), product);
    }

    #[test]
    fn set_functions_agree_with_their_definitions(a in vec(0u8..50, 0..40), b in vec(0u8..50, 0..40)) {
        let run = |call: &str| {
            evaluate(&format!("{}.{}", literal_list(&a), call.replace('B', &literal_list(&b)))).unwrap()
        };
        let items = || a.iter().copied();
        prop_assert_eq!(run("union(B)"), joined(unique(items().chain(b.iter().copied()))));
        prop_assert_eq!(run("intersect(B)"), joined(unique(items().filter(|n| b.contains(n)))));
        prop_assert_eq!(run("exclude(B)"), joined(items().filter(|n| !b.contains(n))));
        prop_assert_eq!(run("where($this in %resource.select(B))"), joined(items().filter(|n| b.contains(n))));
        prop_assert_eq!(run("subsetOf(B)"), items().all(|n| b.contains(&n)).to_string());
        prop_assert_eq!(run("isDistinct()"), (unique(items()).count() == a.len()).to_string());
        let mut sorted = a.clone();
        sorted.sort_unstable();
        prop_assert_eq!(run("sort()"), joined(sorted.into_iter()));
    }

    #[test]
    fn instants_compare_and_add_across_zones(
        second in 0i64..4_000_000_000, minutes in -3000i64..3000, zones in [-48i32..=56, -48i32..=56],
    ) {
        let first = Timestamp::from_second(second).unwrap();
        let other = first.checked_add(SignedDuration::from_mins(minutes)).unwrap();
        let [a, b] = [(first, zones[0]), (other, zones[1])].map(|(at, quarters)| {
            format!("@{}", at.display_with_offset(Offset::from_seconds(quarters * 900).unwrap()))
        });
        let source = format!("({a} < {b}).combine({a} = {b}).combine({a} + {minutes} minutes = {b})");
        prop_assert_eq!(evaluate(&source).unwrap(), format!("{},{},true", minutes > 0, minutes == 0));
    }
}
