//! Work grows linearly, and no expression or document exhausts the stack or the memory.

use pasgate_model::Document;

use super::{MODEL, evaluate, evaluate_on, parsed};
use crate::eval::Evaluator;
use crate::{Cache, Element, ErrorKind, Expression, Scope};

fn list(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(",")
}

/// Items that each refer to a contained resource, beside members that are slow to search.
fn claim(count: usize) -> Document {
    let contained = list(count, |n| format!(r#"{{"resourceType":"Patient","id":"p{n}"}}"#));
    let items = list(count, |n| {
        format!(r##"{{"sequence":{n},"reference":"#p{n}","quantity":{{"value":{n},"code":"g"}}}}"##)
    });
    let nulls = list(count, |_| "null".to_owned());
    let wide = list(count, |n| format!(r#""_m{n}":{{}}"#));
    parsed(&format!(
        r#"{{"resourceType":"Claim","contained":[{contained}],"item":[{items}],
            "status":[{nulls},"active"],"patient":{{{wide}}}}}"#
    ))
}

/// The steps that an expression takes to hold. They count every visit and comparison.
fn steps<'a>(expression: &'a Expression, scope: &Scope<'a, '_>) -> usize {
    Evaluator::run(scope, |evaluator, frame| {
        let before = evaluator.steps_left();
        assert_eq!(evaluator.truth(&expression.tree, frame), Ok(Some(true)), "{expression:?}");
        before - evaluator.steps_left()
    })
}

fn assert_linear(source: &str, [small, medium, large]: [usize; 3]) {
    let is_linear = medium <= small * 12 && large <= medium * 12;
    assert!(is_linear, "{source}: {small}, {medium} and {large} steps");
}

#[test]
fn work_grows_linearly() {
    let documents = [100, 1000, 10_000].map(claim);
    let sources = [
        "item.sequence.isDistinct() and item.quantity.isDistinct() and item.isDistinct()",
        "item.select(reference & 'x').distinct().count() = (item | item).count()",
        "item.sequence.subsetOf(item.sequence) and item.supersetOf(item)",
        "item.intersect(item).exclude(item).empty()",
        "item.all(reference.substring(1) in %rootResource.contained.id)",
        "item.all(%context.item.sequence contains sequence)",
        "item.all(sequence < %resource.item.count() and sequence != %resource.item.sequence)",
        "item.where(quantity.intersect(%resource.item.quantity).empty()).empty()",
        "item.all(%resource.status = 'active' and %resource.patient.other.empty())",
        "contained.all('#' + id in (%resource.descendants().reference | id))",
        "repeat(item | quantity).count() > 0 and item ~ item and item = item",
    ];
    for source in sources {
        let expression = Expression::compile(source).unwrap();
        let on = |document: &Document| {
            steps(&expression, &Scope::new(&*MODEL, Element::new(document.root(), None)))
        };
        assert_linear(source, documents.each_ref().map(on));
    }
}

#[test]
fn a_cache_keeps_work_linear_across_evaluations() {
    let source = "reference.substring(1) in %rootResource.contained.id";
    let expression = Expression::compile(source).unwrap();
    let total = |count| {
        let document = claim(count);
        let (root, cache) = (Element::new(document.root(), None), Cache::default());
        let scopes = document.root().list("item").map(|item| {
            Scope::new(&*MODEL, Element::new(item, None))
                .with_root_resource(root)
                .with_cache(&cache)
        });
        scopes.map(|scope| steps(&expression, &scope)).sum()
    };
    assert_linear(source, [100, 1000, 10_000].map(total));
}

#[test]
fn a_cache_tells_resources_and_contexts_apart() {
    let documents = [50, 60].map(claim);
    let sources = ["%resource.item.count()", "1.select(%context.item.count())"];
    let [of_resource, of_context] = sources.map(|source| Expression::compile(source).unwrap());
    let [first, second] = documents.each_ref().map(|document| Element::new(document.root(), None));
    let cache = Cache::default();
    for (element, count) in [(first, "50"), (second, "60"), (first, "50")] {
        let scope = Scope::new(&*MODEL, element).with_cache(&cache).with_root_resource(first);
        assert_eq!(of_resource.evaluate(&scope).unwrap()[0].to_string(), count);
        assert_eq!(of_context.evaluate(&scope.with_resource(first)).unwrap()[0].to_string(), count);
    }
}

#[test]
fn runaway_expressions_end_in_an_error() {
    let sources = [
        "1.repeat($this + 1).count()".to_owned(),
        "'a'.repeat($this + $this).count()".to_owned(),
        "(1 'g').repeat($this * $this).count()".to_owned(),
        format!("'ab'{}", ".select(replace('', $this))".repeat(8)),
        format!("'ab'{}", ".select(replaceMatches('.', $this & '$0'))".repeat(8)),
        format!("'ab'{}", ".encode('hex')".repeat(60)),
        format!("1{}.count()", ".select(%resource.descendants())".repeat(8)),
        "descendants().aggregate($total.combine($total), 1)".to_owned(),
    ];
    for source in sources {
        assert_eq!(evaluate(&source).map_err(|e| e.kind()), Err(ErrorKind::Limit), "{source}");
    }
}

/// Runs on a test thread's stack of 2 MB, where unoptimized frames are at their largest.
#[test]
fn nesting_is_bounded() {
    let deep = format!("{}1{}", r#"{"a":"#.repeat(126), "}".repeat(126));
    let document = parsed(&format!(r#"{{"x":{deep},"y":{deep}}}"#));
    let shapes = [
        ("(", ")"),
        ("-", ""),
        ("select(", ")"),
        ("iif(true, ", ")"),
        ("'a'.replace('b', ", ".toString())"),
        ("", ".select($this)"),
        ("", ".sort()"),
        ("", ".repeat($this)"),
        ("", ".exclude(2)"),
        ("", ".toString()"),
        ("", ".toInteger().abs()"),
        ("", " + 1"),
        ("", " = true"),
        ("", " in 1"),
        ("", " or false"),
        ("", ".select(select(select(%resource.where(x ~ y).descendants().first())))"),
    ];
    for (before, after) in shapes {
        let nested = |count: usize| {
            let core = "iif(%resource.x ~ %resource.y, 1)";
            evaluate_on(
                &document,
                &format!("{}{core}{}", before.repeat(count), after.repeat(count)),
            )
        };
        assert!(nested(10).is_ok(), "{before}{after}: {:?}", nested(10));
        for count in [30, 60, 90, 190] {
            assert!(nested(count).err().is_none_or(|error| error.kind() == ErrorKind::Limit));
        }
        assert_eq!(nested(20_000).map_err(|error| error.kind()), Err(ErrorKind::Limit));
    }
}

#[test]
fn a_long_union_is_not_nesting() {
    let numbers = list(5000, |n| n.to_string()).replace(',', "|");
    assert_eq!(evaluate(&format!("({numbers}).count()")).unwrap(), "5000");
}
