//! The language on a small Claim, with weight on what HL7's cases leave out.

use super::{CLAIM, MODEL, evaluate, parsed};
use crate::ErrorKind::{Evaluation, Limit, Syntax, Undecided, Unsupported};
use crate::{Element, Expression, Scope, Untyped};

/// Each line is an expression, `=>`, and its result. `LARGE` is enough items for a set to hash.
fn check(table: &str) {
    let wrong = table.lines().filter(|line| !line.trim().is_empty()).filter_map(|line| {
        let (source, expected) = line.split_once("=>").expect("a line has an arrow");
        let result = evaluate(&source.replace("LARGE", "'abcdefghijklmnopqrstuvwxyz'.toChars()"));
        (result.as_deref() != Ok(expected.trim())).then(|| format!("{line} but {result:?}"))
    });
    assert_eq!(wrong.collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn paths_follow_choices_and_companions() {
    check(
        "Claim.item.sequence => 1,2,3
        Resource.id => c1
        Patient.id =>
        status => active
        status.id => s
        status.value => active
        item.serviced.ofType(date) => 2024-03
        item.serviced.ofType(Period).start => 2024-03-01
        item.servicedDate => 2024-03
        billable =>
        item.note.count() => 3
        item.note.id => n1,n2
        item.note.select(hasValue()) => true,false,true
        item.note.join('/') => a/née
        item[0].children().count() => 7
        contained.children().count() => 3
        contained.birthDate.exists() => true
        contained.birthDate < @2000 =>
        extension('kind').value.is(code) => true
        extension('kind').value.extension('why').value => masked
        extension('age').value is Quantity => true
        descendants().reference => #p
        descendants().ofType(dateTime).count() => 5
        patient.resolve() is Patient => true
        patient.resolve().active.not() => true
        '#p'.length() + item[-1].count() + item[3].count() => 2",
    );
}

#[test]
fn equality_is_by_value() {
    check(
        "item.factor.distinct() => 1.50,2
        item[2].factor.getValue() is Decimal => true
        item[0].quantity = item[1].quantity => true
        item[0].quantity < item[2].quantity =>
        item.quantity.distinct().count() => 2
        billablePeriod = item[1].serviced => true
        billablePeriod ~ item[1].serviced => true
        item[0] = item[1] => false
        item.sequence = 1 => false
        id = 'c1' and id != 'c2' and status = 'active' => true
        other = 'c1' =>
        id.exists() != other.exists() => true
        id.exists() = (other = 'c1') =>
        created = '2024-02-29T23:30:00-05:00' => false
        created = @2024-03-01T04:30:00Z => true
        item.note | item.note => a,{\"id\": \"n1\"},née
        (LARGE|9|9.0|9 '1'|900 '%'|1 'g'|1000 'mg').count() => 28
        (LARGE|@2020-01-01T01:00+01:00|@2020-01-01T00:00Z).count() => 27
        (LARGE|billablePeriod|item[1].serviced).count() => 27
        'a b' ~ 'A\\tB' => true
        item.sequence.where($this in %limits) => 1",
    );
}

#[test]
fn dates_keep_their_precision() {
    check(
        "billablePeriod.start <= billablePeriod.end => true
        created < billablePeriod.start => true
        item[0].serviced < billablePeriod.end =>
        @2024-01-01T10:00:00Z < @2024-01-02T10:00:00 => true
        @2024-01-01T10:00:00Z < @2024-01-01T20:00:00 =>
        @2024-01-31 + 1 month => 2024-02-29
        created + 1 year => 2025-02-28T23:30:00-05:00
        @2014 + 23 months => 2015
        @2016 + 365 days => 2017
        @2024-03-01 - 25 hours => 2024-02-29
        @T23:30 + 45 minutes => 00:15
        @T00:10 - 49 hours => 23:10
        @2024-02.highBoundary() => 2024-02-29
        @2024-02-01.lowBoundary(17) =>
        created.toDate() => 2024-02-29
        '2023-02-29'.convertsToDate() => false
        '2016-12-31T23:59:60Z'.toDateTime() > @2016-12-31T23:59:58Z => true
        now() = now() and today() = now().toDate() => true",
    );
}

#[test]
fn numbers_and_quantities() {
    check(
        "item[0].factor.toString() => 1.50
        item[1].factor * 2 => 3.0
        0.1 + 0.2 = 0.3 => true
        8189991234 > 2147483647 => true
        -7 div 2 | -7 mod 2 => -3,-1
        2.power(-2) => 0.25
        1 'kg' + 5 'g' => 1005 'g'
        1 'kg' + 5 'm' =>
        3 * 2 'mg' => 6 'mg'
        60 '/min' = 1 '/s' => true
        100 'mg/dL' = 1 'g/L' => true
        1 '10*3/uL' = 1 '10*9/L' => true
        2 '{tablet}' > 1 '1' => true
        1 '[lb_av]'.toQuantity('g') => 453.59237 'g'
        37 'Cel' < 38 'Cel' => true
        37 'Cel' < 400 'K' =>
        1 year = 12 months => true
        1 year ~ 1 'a' => true
        extension('age').value >= 18 'a' => true",
    );
}

#[test]
fn strings_count_characters() {
    check(
        r"item.note.last().length() => 3
        'née'.substring(1, 1) => é
        'née'.indexOf('e') | 'abab'.lastIndexOf('b') => 2,3
        'né'.toChars() => n,é
        ('a' + 'b,c').split(',') => ab,c
        '\ud83d\ude00'.length() => 1
        '12'.matches('^\d+$') and '١٢'.matches('^\\d+$').not() => true
        '<a>'.matches('^\\<\\w\\>$') => true
        'ab'.matchesFull('a|ab') => true
        status.matches('^' + id.substring(0, 0) + 'act') => true
        'ab'.replaceMatches('(a)(?<rest>b)', '$1x${rest}$') => axb$
        '&#233;&x;'.unescape('html') => é&x;
        'zz'.decode('hex') =>
        id & {} & '/' => c1/",
    );
}

#[test]
fn loops_bind_their_variables() {
    check(
        "item.select($index) => 0,1,2
        item.where(sequence > %resource.item.first().sequence).sequence => 2,3
        item.select(%resource.item.where($index = 0).sequence + sequence) => 2,3,4
        item.select(%resource.iif($index = 1, id, status)) => active,c1,active
        item.aggregate(%resource.select($total + 1), 0) => 3
        item.select(iif(%resource.id = 'x', 0, iif(%resource.id = 'c1', sequence))) => 1,2,3
        item.sort(sequence desc).sequence => 3,2,1
        item.sequence.first().combine(9).first() => 1
        item.select(note.take(1) | 'z').take(3) => a,z,z
        1.repeat(iif($this < 4, $this + 1)) => 2,3,4
        status.memberOf('urn:example:open') => true
        item.note.memberOf('urn:example:open') =>
        true or (1 | 2).not() => true
        false implies status.memberOf('urn:example:other') => true",
    );
}

#[test]
fn errors_have_a_kind_and_a_position() {
    let cases = [
        ("", Syntax, 0),
        ("a and", Syntax, 5),
        ("a b", Syntax, 2),
        ("a.where(b", Syntax, 9),
        ("a = \"b\"", Syntax, 4),
        ("'é' + 'open", Syntax, 7),
        ("'\\ud800'", Syntax, 0),
        ("@2023-02-29", Syntax, 0),
        ("a.first(1)", Syntax, 2),
        ("a is HL7.b", Syntax, 5),
        ("a.slice('b', 'c')", Unsupported, 2),
        ("1 + %other", Unsupported, 4),
        ("id.matches('(?=a)')", Unsupported, 3),
        ("item.ofType(Nothing)", Unsupported, 5),
        ("true and item.sequence", Evaluation, 14),
        ("status < 1", Evaluation, 7),
        ("patient.length()", Evaluation, 8),
        ("@T10 + 1 month", Evaluation, 5),
        ("status.memberOf('urn:example:other')", Undecided, 7),
        ("'Patient/1'.resolve().exists()", Undecided, 12),
        ("item.note.resolve()", Undecided, 10),
        ("status.htmlChecks()", Undecided, 7),
        ("2147483647 + 1", Limit, 11),
        ("(-2147483647 - 1) div -1", Limit, 18),
        ("(-2147483647 - 1).abs()", Limit, 18),
        ("10.0.power(40)", Limit, 5),
        ("@9999-12-31 + 1 day", Limit, 12),
        ("extension('huge').value > 0", Limit, 24),
    ];
    for (source, kind, offset) in cases {
        let error = evaluate(source).expect_err(source);
        assert_eq!((error.kind(), error.offset()), (kind, offset), "{source}: {error}");
    }
}

#[test]
fn a_scope_names_its_resources() {
    let document = parsed(CLAIM);
    let claim = Element::new(document.root(), None);
    let patient = Element::new(document.root().at(&["contained"]).unwrap(), None);
    let active = Element::primitive(patient.node().get("active"), None, None).unwrap();
    let scope = Scope::new(&*MODEL, active).with_resource(patient).with_root_resource(claim);
    let source = "%context = false and %resource is Patient and %rootResource.id = 'c1'";
    let [both, this, nothing] = [source, "$this", "id"].map(|s| Expression::compile(s).unwrap());
    assert!(both.uses_resource() && !this.uses_resource());
    let results = [&both, &this, &nothing].map(|expression| expression.test(&scope).unwrap());
    assert_eq!(results, [Some(true), Some(false), None]);
}

#[test]
fn without_types_a_type_test_is_undecided() {
    let document = parsed(CLAIM);
    let test = |source| {
        let expression = Expression::compile(source).unwrap();
        let scope = Scope::new(&Untyped, Element::new(document.root(), None));
        expression.test(&scope).map_err(|error| error.kind())
    };
    assert_eq!(test("Claim.contained is Patient and item.servicedDate.exists()"), Ok(Some(true)));
    assert_eq!(test("status is code"), Err(Undecided));
}
