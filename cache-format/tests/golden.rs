//! The bytes of format 1 never change. A golden file is written only if it is missing, and then the test fails once.

use std::fs;
use std::path::Path;

use cache_format::pack::{self, Pack};
use cache_format::*;

fn records() -> Vec<(&'static str, Record)> {
    use Op::*;
    let operators = [
        Not,
        And,
        Or,
        Ite,
        Eq,
        Le,
        Lt,
        Add,
        Sub,
        Neg,
        Mul,
        Div,
        Mod,
        ToReal,
        Floor,
        SignedLe,
        SignedLt,
        SignedDiv,
        SignedRem,
        BitNot,
        BitAnd,
        BitOr,
        ShiftLeft,
        ShiftRight,
        SignedShiftRight,
        Concat,
        Extract { high: 7, low: 2 },
        SignExtend(16),
        ToBits(8),
        ToNatural,
        Apply(9, Sort::Real),
    ];
    let values = vec![Value::Bool(true), Value::Small(-3), Value::Big(vec![1], vec![3])];
    let mut terms = vec![Term::Var(0, Sort::Bits(8)), Term::Const(values[1].clone(), Sort::Int)];
    terms.extend(operators.map(|op| Term::App(op, vec![0, 1])));
    let (key, formulas) = (Key([7; 32]), Formulas { terms: terms.clone(), roots: vec![2] });
    let vars = [Var::Input, Var::First, Var::Oracle, Var::Memory, Var::Result { call: 1, output: 2 }]
        .map(|var| (var, Sort::Bool))
        .to_vec();
    let trace =
        Trace { steps: 3, columns: vec![(5, values.clone())], points: vec![(9, values.clone(), Value::Small(1))] };
    let (invariant, bounds) = (Invariant { depth: 2, lemmas: formulas.clone() }, vec![(Some(Value::Small(0)), None)]);
    let goals = vec![Role::Property, Role::Obligation, Role::Guarantee, Role::Sanity];
    let body = Body { vars: vars.clone(), counts: [1, 2, 3, 4], goals, calls: vec![2], formulas: formulas.clone() };
    let evidence = Evidence { flat: true, proofs: vec![(key, vec![4])], traces: vec![trace.clone()] };
    vec![
        (
            "node",
            Record::Node(Box::new(Node {
                normalized: body,
                state: (vec![3], vec![0]),
                horn: [formulas.clone(), Formulas::default()],
            })),
        ),
        ("equivalent", Record::Equivalent(key)),
        ("system", Record::System(System { terms, vars, next: vec![1], constraints: vec![2], goals: vec![3] })),
        ("proof", Record::Proof(Proof { system: key, goals: vec![0], invariant: invariant.clone() })),
        ("valid", Record::Verdict(Verdict::Valid { proof: key, goal: 1 })),
        ("falsified", Record::Verdict(Verdict::Falsified(trace.clone()))),
        ("summary", Record::Summary(Summary { bounds: bounds.clone(), invariant })),
        ("unit", Record::Unit(vec![None, Some(trace)])),
        ("body-hint", Record::Hint(Hint::Body(key))),
        ("published-hint", Record::Hint(Hint::Published(bounds))),
        ("evidence-hint", Record::Hint(Hint::Evidence(evidence))),
        (
            "interfaces-hint",
            Record::Hint(Hint::Interfaces(vec![Interface { node: 8, state: vec![(6, Sort::Int)], formulas }])),
        ),
    ]
}

/// No pack holds these.
fn records_of_progress() -> Vec<(&'static str, Record)> {
    let (key, trace) = (Key([7; 32]), Trace { steps: 1, columns: vec![(4, vec![Value::Bool(true)])], points: vec![] });
    let with_roots =
        Trace { columns: vec![(4, vec![Value::Roots(vec![[vec![1], vec![3], vec![2]]])])], ..trace.clone() };
    let open_goal = OpenGoal {
        engines: 1,
        search_milliseconds: 2,
        shortening_milliseconds: 3,
        is_exhausted: true,
        reason: Some("why".into()),
        effort: Effort { induction_depth: 4, lemma_stages: 5, exploration_rounds: 6, spacer_rounds: 7 },
        lemmas: Some((key, vec![8])),
        samples: Some(Key([9; 32])),
        witness: Some(trace.clone()),
    };
    let goal = |standing| PastGoal { name: 1, standing, proofs: vec![2], trace: Some(3) };
    let history = History {
        is_flat: true,
        is_slow: false,
        goals: [Standing::Proven(4), Standing::Broken(5), Standing::Open].map(goal).to_vec(),
        proofs: vec![(key, 6)],
        labels: vec![vec![7]],
        traces: vec![trace.clone()],
    };
    vec![
        ("roots", Record::Verdict(Verdict::Falsified(with_roots))),
        ("cleared", Record::Cleared(300)),
        ("part-of-unit", Record::PartOfUnit(vec![(0, None), (2, Some(trace.clone()))])),
        ("history-hint", Record::Hint(Hint::History(Box::new(history)))),
        ("open-goal-hint", Record::Hint(Hint::OpenGoal(Box::new(open_goal)))),
        ("samples-hint", Record::Hint(Hint::Samples(Box::new(Samples { stage: 1, states: trace })))),
    ]
}

fn records_of_surveys() -> Vec<(&'static str, Record)> {
    let fact = Formulas { terms: vec![Term::Var(1, Sort::Bool)], roots: vec![0] };
    let invariant = Invariant { depth: 1, lemmas: fact.clone() };
    let needs = Needs {
        scope: 2,
        guesses: Guesses { ports: vec![(5, Sort::Int)], facts: vec![fact.clone()] },
        callees: vec![(3, vec![fact.clone()])],
        invariant: invariant.clone(),
        labels: vec![4],
    };
    vec![
        ("survey", Record::Survey(Survey { facts: vec![fact.clone()], invariant })),
        ("facts", Record::Facts(vec![fact.clone()])),
        (
            "refinement-hint",
            Record::Hint(Hint::Refinement(Refinement { cubes: vec![fact], exposure: Exposure::State })),
        ),
        ("needs-hint", Record::Hint(Hint::Needs(Box::new(needs)))),
    ]
}

fn records_with_arrays() -> Vec<(&'static str, Record)> {
    use Op::*;
    let sort = Sort::array(Sort::Real, Sort::array(Sort::Int, Sort::Bits(8)).unwrap()).unwrap();
    let table = Value::Table(vec![Cell::Entries(1), Cell::Bool(false), Cell::Big(vec![1], vec![3]), Cell::Small(4)]);
    let binders = [Lambda(Sort::Int), Forall(Sort::Real), Witness(Sort::Int), Bound(1, sort)];
    let others = [Select, Recurrence { component: 1, dimensions: 2 }, Instance];
    let mut terms = vec![Term::Var(0, sort), Term::Const(table.clone(), sort)];
    terms.extend(binders.into_iter().chain(others).map(|op| Term::App(op, vec![0, 1])));
    let invariant = Invariant { depth: 1, lemmas: Formulas { terms, roots: vec![8] } };
    let trace = Trace { steps: 1, columns: vec![(0, vec![table])], points: vec![(9, vec![], Value::Small(1))] };
    vec![
        ("proof-with-binders", Record::Proof(Proof { system: Key([7; 32]), goals: vec![0], invariant })),
        ("falsified-with-tables", Record::Verdict(Verdict::Falsified(trace))),
    ]
}

fn records_of_analyses() -> Vec<(&'static str, Record)> {
    let trace = Trace { steps: 1, columns: vec![(4, vec![Value::Bool(true)])], points: vec![] };
    let dependence = Dependence { sufficient: vec![vec![1, 2]], breaches: vec![(vec![2], trace.clone())] };
    let formulas = Formulas { terms: vec![Term::Var(1, Sort::Bool)], roots: vec![0] };
    let realization =
        Realization { is_realizable: false, formulas, row_lengths: vec![1], dead_end: Some((trace.clone(), vec![3])) };
    vec![
        ("dependence", Record::Dependence(dependence)),
        ("core-hint", Record::Hint(Hint::Core(vec![5]))),
        ("realization", Record::Realization(Box::new(realization))),
        ("game-hint", Record::Hint(Hint::Game(Key([7; 32]), vec![6]))),
        ("filler-hint", Record::Hint(Hint::Filler(trace))),
        ("ending", Record::Ending(Some(Ending { step: 3, conflict: vec![0, 2] }))),
        ("no-ending", Record::Ending(None)),
        ("answers", Record::Answers(vec![Answer::Unsat, Answer::Sat, Answer::Unknown])),
        ("confirmed", Record::Finding(Finding::Confirmed)),
        ("bounded", Record::Finding(Finding::Bounded(3))),
        ("unsupported", Record::Finding(Finding::Unsupported("why".into()))),
        ("refuted", Record::Finding(Finding::Refuted("why".into()))),
    ]
}

fn golden(name: &str, bytes: &[u8]) -> Vec<u8> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(name);
    fs::read(&path).unwrap_or_else(|_| {
        fs::write(&path, bytes).unwrap();
        Vec::new()
    })
}

fn whole_pack() -> Pack {
    records().into_iter().map(|(name, record)| (Key::of("golden", &name), record)).collect()
}

#[test]
fn each_record_has_its_golden_bytes() {
    let keeps_its_bytes = |(name, record): &(&str, Record)| {
        let (key, bytes) = (Key::of("golden", name), encode(Key::of("golden", name), record));
        golden(&format!("{name}.v1"), &bytes) == bytes && decode(key, &bytes).as_ref() == Ok(record)
    };
    let all = [records(), records_of_progress(), records_of_surveys(), records_with_arrays(), records_of_analyses()];
    let all = all.into_iter().flatten();
    assert_eq!(Vec::from_iter(all.filter(|record| !keeps_its_bytes(record)).map(|(name, _)| name)), [""; 0]);
}

#[test]
fn the_golden_pack_opens_whole() {
    assert_eq!(pack::read(&golden("pack.v1", &pack::write(&whole_pack()))), Ok(whole_pack()));
}

#[test]
fn any_flipped_bit_or_cut_or_wrong_key_is_noticed() {
    let (key, packed) = (Key([1; 32]), pack::write(&whole_pack()));
    let stored = encode(key, &records()[3].1);
    let spoilt =
        |bytes: &[u8], at: usize| [bytes[..at].to_vec(), [&bytes[..at], &[bytes[at] ^ 4], &bytes[at + 1..]].concat()];
    assert!(
        (0..stored.len()).flat_map(|at| spoilt(&stored, at)).all(|bytes| decode(key, &bytes) == Err(Error::Damaged))
    );
    assert!((0..packed.len()).flat_map(|at| spoilt(&packed, at)).all(|bytes| pack::read(&bytes).is_err()));
    assert_eq!(decode(Key([2; 32]), &stored), Err(Error::Damaged));
}

#[test]
fn a_newer_or_oversized_pack_is_refused_by_name() {
    assert_eq!(pack::read(b"lustrum-pack\x02"), Err(Error::Newer(2)));
    let mut bomb = [
        b"lustrum-pack\x01".to_vec(),
        miniz_oxide::deflate::compress_to_vec(&vec![0; pack::MAX_UNPACKED_BYTES + 1], 1),
    ]
    .concat();
    bomb.extend(blake3::hash(&bomb).as_bytes());
    assert_eq!(
        pack::read(&bomb).unwrap_err().to_string(),
        "it passes the limit of 256 MiB on the unpacked size of a pack"
    );
    assert!(matches!(decode(Key([0; 32]), &vec![0; MAX_RECORD_BYTES + 1]), Err(Error::TooLarge { .. })));
}
