//! The lowered nodes of a large program, which one process leaves for the next.
//!
//! Lowering sees only a node's own declaration and what it asks of its `World`. So a record has those questions with
//! the hash of each answer, and serves for as long as today's answers are the same.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};
use std::path::Path;
use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};

use super::database::{Database, Db};
use super::program::program;
use super::queries::{Instance, Origin, Surroundings, declaration, lowered, rules};
use super::scope::dialect_of;
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::lower::{Arguments, Callee, Inside, Lowered, LoweredNode, Part, Signature, World};
use crate::model::{Key, Names, Node};
use crate::syntax::ast::{Decl, Name, Namespace, Text};

/// The others are lowered for few nodes.
const STORED_PARTS: [Part; 3] = [Part::Whole, Part::Contract, Part::Assumptions];

/// Gives what an earlier process has left for the program with this entry.
pub type Reader = Arc<dyn Fn(&Path) -> Option<Vec<u8>> + Send + Sync>;

#[derive(Default)]
pub struct StoredNodes {
    pub reader: Option<Reader>,
    /// The programs that are large enough.
    entries: Vec<FileId>,
    /// Each is a `Record`, under the key of its declaration.
    records: FxHashMap<Key, Arc<[u8]>>,
    /// What was asked by each lowering that has no record yet.
    unsaved: FxHashMap<Origin, Vec<Question>>,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Question {
    Decl(Namespace, Text),
    Callee(Text),
    Signature(Text),
    RefinedConstants,
    KeepsAssert(Span),
    HasUnguardedPre(Text),
    HasDomains,
    ChecksContractsInContext,
    ChecksImportedModes,
    KeepsEveryCycle,
    HasLooseFunctions,
    /// One about a generic node or a callee's body. A node that asks it gets no record.
    Other,
}

#[derive(Serialize, Deserialize)]
struct Record {
    answers: Vec<(Question, Key)>,
    observable: Arc<Node>,
    /// Nothing if all of it is observable.
    whole: Option<Arc<Node>>,
    names: Arc<Names>,
    callees: Vec<Text>,
    assert: Option<Span>,
    freed: Vec<Name>,
    warnings: Vec<Diagnostic>,
}

/// A record serves one build, so the derived `Hash` will do.
fn key_of(value: impl Hash) -> Key {
    struct Bytes(Vec<u8>);
    impl Hasher for Bytes {
        fn write(&mut self, bytes: &[u8]) {
            self.0.extend(bytes);
        }

        fn finish(&self) -> u64 {
            unreachable!("only its bytes are read")
        }
    }
    let mut bytes = Bytes(Vec::with_capacity(128));
    value.hash(&mut bytes);
    Key(*blake3::hash(&bytes.0).as_bytes())
}

/// A declaration is told by its place in a text, and by how that text is read.
fn key_of_declaration(db: &dyn Db, origin: &Origin, name: &Name) -> Key {
    let (file, text) = db.file_with_hash(name.span.file);
    key_of((name, file.path(db), text, dialect_of(db, file, origin.reading)))
}

/// Nothing for a node that gets no record.
fn key_of_node(db: &dyn Db, node: Instance) -> Option<Key> {
    let (origin, decl) = (node.origin(db), declaration(db, node).as_ref()?);
    let is_plain = origin.arguments == Arguments::default() && !origin.has_switches;
    (is_plain && STORED_PARTS.contains(&origin.part)).then(|| {
        key_of((key_of_declaration(db, origin, &decl.name), decl.body.is_some(), rules(db, node), origin.part))
    })
}

fn answer(db: &dyn Db, origin: &Origin, question: &Question) -> Option<Key> {
    let world = Surroundings(db, origin);
    Some(match question {
        Question::Decl(namespace, name) => {
            key_of(world.decl(*namespace, name).map(|decl| key_of_declaration(db, origin, decl.name().1)))
        }
        Question::Callee(name) => match world.callee(name) {
            Some(Callee { generic: Some(_), .. }) => return None,
            Some(Callee { is_function, has_body, takes_clock, generic: None }) => {
                key_of((is_function, has_body, takes_clock))
            }
            None => key_of(()),
        },
        Question::Signature(name) => key_of(world.signature(name, &Arguments::default())),
        Question::RefinedConstants => key_of(world.refined_constants()),
        Question::KeepsAssert(span) => key_of(world.keeps_assert(*span)),
        Question::HasUnguardedPre(name) => key_of(world.has_unguarded_pre(name)),
        Question::HasDomains => key_of(world.has_domains()),
        Question::ChecksContractsInContext => key_of(world.checks_contracts_in_context()),
        Question::ChecksImportedModes => key_of(world.checks_imported_modes()),
        Question::KeepsEveryCycle => key_of(world.keeps_every_cycle()),
        Question::HasLooseFunctions => key_of(world.has_loose_functions()),
        Question::Other => return None,
    })
}

/// The node from its record, or else from `lower`.
pub(super) fn recall_or(db: &dyn Db, node: Instance, lower: impl FnOnce(&dyn World) -> Lowered) -> Lowered {
    let (origin, is_storing) = (node.origin(db), !db.stored_nodes().entries.is_empty());
    let Some(key) = is_storing.then(|| key_of_node(db, node)).flatten() else {
        return lower(&Surroundings(db, origin));
    };
    let bytes = db.stored_nodes().records.get(&key).cloned();
    // In the order that they were asked, so that none is asked that lowering would not.
    let is_current =
        |record: &Record| record.answers.iter().all(|(asked, then)| answer(db, origin, asked) == Some(*then));
    if let Some(record) = bytes.and_then(|bytes| postcard::from_bytes(&bytes).ok()).filter(is_current) {
        db.stored_nodes().unsaved.remove(origin);
        return record.into_lowered();
    }
    let listener = Listener { world: Surroundings(db, origin), asked: RefCell::default() };
    let lowered = lower(&listener);
    db.stored_nodes().unsaved.insert(origin.clone(), listener.asked.take().into_iter().collect());
    lowered
}

impl Record {
    /// `asked` is what the lowering that gave today's result has asked.
    fn of(db: &dyn Db, node: Instance, asked: Vec<Question>) -> Option<Record> {
        let Lowered { node: own, diagnostics, errors_of_sizes } = lowered(db, node);
        let LoweredNode { observable, whole, names, callees, assert, freed } = own.as_ref()?;
        let callee = |(name, arguments): &(Text, Arguments)| (*arguments == Arguments::default()).then(|| name.clone());
        let answered = |question: Question| answer(db, node.origin(db), &question).map(|key| (question, key));
        if !errors_of_sizes.is_empty() || whole.terms.is_quantified() || observable.terms.is_quantified() {
            return None;
        }
        Some(Record {
            answers: asked.into_iter().map(answered).collect::<Option<_>>()?,
            observable: observable.clone(),
            whole: (whole != observable).then(|| whole.clone()),
            names: names.clone(),
            callees: callees.iter().map(callee).collect::<Option<_>>()?,
            assert: *assert,
            freed: freed.clone(),
            warnings: diagnostics.clone(),
        })
    }

    fn into_lowered(self) -> Lowered {
        let Record { observable, whole, names, callees, assert, freed, warnings, .. } = self;
        let callees = callees.into_iter().map(|name| (name, Arguments::default())).collect();
        let whole = whole.unwrap_or_else(|| observable.clone());
        let node = Some(LoweredNode { observable, whole, names, callees, assert, freed });
        Lowered { node, diagnostics: warnings, errors_of_sizes: Vec::new() }
    }
}

/// Before the program is first lowered.
pub(super) fn load(db: &Database, entry: FileId) {
    let Some(read) = db.stored_nodes().reader.clone() else { return };
    let bytes = read(db.file(entry).path(db)).unwrap_or_default();
    let records: Vec<(Key, &[u8])> = postcard::from_bytes(&bytes).unwrap_or_default();
    let mut stored = db.stored_nodes();
    stored.records.extend(records.into_iter().map(|(key, record)| (key, record.into())));
    stored.entries.push(entry);
}

/// For each of the programs that has a new record, what the `Reader` is to give.
pub(super) fn save(db: &Database, is_a_program: impl Fn(FileId) -> bool) -> Vec<(FileId, Vec<u8>)> {
    let entries = db.stored_nodes().entries.clone();
    entries
        .into_iter()
        .filter(|&entry| is_a_program(entry))
        .filter_map(|entry| Some((entry, save_program(db, entry)?)))
        .collect()
}

fn save_program(db: &Database, entry: FileId) -> Option<Vec<u8>> {
    let members = &program(db, db.file(entry)).members;
    let (mut records, mut has_news) = (Vec::new(), false);
    for (member, part) in members.iter().flat_map(|member| STORED_PARTS.map(|part| (member, part))) {
        let node = Instance::new(db, Origin { part, ..member.origin.clone() });
        let Some(key) = key_of_node(db, node) else { continue };
        if db.stored_nodes().unsaved.contains_key(node.origin(db)) {
            // An edit may have outdated the lowering, and with it the questions.
            lowered(db, node);
        }
        let asked = db.stored_nodes().unsaved.remove(node.origin(db));
        if let Some(bytes) = asked.and_then(|asked| postcard::to_stdvec(&Record::of(db, node, asked)?).ok()) {
            db.stored_nodes().records.insert(key, bytes.into());
            has_news = true;
        }
        records.extend(db.stored_nodes().records.get(&key).map(|bytes| (key, bytes.clone())));
    }
    has_news.then(|| postcard::to_stdvec(&records).ok())?
}

/// A world that notes what it is asked.
struct Listener<'a> {
    world: Surroundings<'a>,
    asked: RefCell<IndexSet<Question, FxBuildHasher>>,
}

impl<'a> Listener<'a> {
    fn ask(&self, question: Question) -> &Surroundings<'a> {
        self.asked.borrow_mut().insert(question);
        &self.world
    }
}

/// A method with a default that is missing here would go unnoted.
#[deny(clippy::missing_trait_methods)]
impl World for Listener<'_> {
    fn decl(&self, namespace: Namespace, name: &Text) -> Option<Decl> {
        self.ask(Question::Decl(namespace, name.clone())).decl(namespace, name)
    }

    fn names(&self, namespace: Namespace) -> Vec<Text> {
        self.ask(Question::Other).names(namespace)
    }

    fn callee(&self, name: &Text) -> Option<Callee> {
        self.ask(Question::Callee(name.clone())).callee(name)
    }

    fn signature(&self, name: &Text, arguments: &Arguments) -> Option<Arc<Signature>> {
        let is_plain = *arguments == Arguments::default();
        self.ask(if is_plain { Question::Signature(name.clone()) } else { Question::Other }).signature(name, arguments)
    }

    fn inside(&self, name: &Text, arguments: &Arguments) -> Option<Inside<'_>> {
        self.ask(Question::Other).inside(name, arguments)
    }

    fn refined_constants(&self) -> Vec<Name> {
        self.ask(Question::RefinedConstants).refined_constants()
    }

    fn keeps_assert(&self, span: Span) -> bool {
        self.ask(Question::KeepsAssert(span)).keeps_assert(span)
    }

    fn has_unguarded_pre(&self, name: &Text) -> bool {
        self.ask(Question::HasUnguardedPre(name.clone())).has_unguarded_pre(name)
    }

    fn has_domains(&self) -> bool {
        self.ask(Question::HasDomains).has_domains()
    }

    /// No node with switches has a record.
    fn has_switches(&self) -> bool {
        self.world.has_switches()
    }

    fn checks_contracts_in_context(&self) -> bool {
        self.ask(Question::ChecksContractsInContext).checks_contracts_in_context()
    }

    fn checks_imported_modes(&self) -> bool {
        self.ask(Question::ChecksImportedModes).checks_imported_modes()
    }

    fn keeps_every_cycle(&self) -> bool {
        self.ask(Question::KeepsEveryCycle).keeps_every_cycle()
    }

    fn has_loose_functions(&self) -> bool {
        self.ask(Question::HasLooseFunctions).has_loose_functions()
    }
}
