//! What a name means. The nearest declaration counts, and the order of declarations does not.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use lustre_syntax::Dialect;
use lustre_syntax::ast::{ConstDecl, Decl, Name, Namespace, Text, VarDecl};
use rustc_hash::FxHashMap;

use super::clocks::Clocks;
use super::{Context, Reader};
use crate::term::Term;
use crate::types::Type;
use crate::unit::{Duty, Form};
use crate::value::Value;
use crate::{Read, unreadable};

#[derive(Clone)]
pub enum Meaning {
    Value(Value),
    /// An index, a quantified variable, or the subject of a refinement.
    Bound(Value),
    /// Not read yet, since one constant may name another that comes later.
    Constant(Arc<ConstDecl>),
    /// The same for a `const` input of the unit's own node.
    OpenInput(VarDecl),
    BeingRead,
}

/// What all the names of one node, one import or one global declaration have in common.
pub struct Home {
    pub dialect: Dialect,
    /// The node, and the imports that lead here. Nothing for a global declaration.
    pub owner: Option<Text>,
    /// The imports alone, as in `::outer::inner`.
    pub imports: String,
    pub types: Vec<(Text, Type)>,
    /// The `const` inputs that a size may depend on.
    pub sizes: Vec<Text>,
    pub clocks: Clocks,
}

struct Level {
    names: RefCell<FxHashMap<Text, Meaning>>,
    outer: Option<Scope>,
    home: Rc<Home>,
}

#[derive(Clone)]
pub struct Scope(Rc<Level>);

impl Scope {
    pub fn new(home: Home) -> Scope {
        Scope(Rc::new(Level { names: RefCell::default(), outer: None, home: home.into() }))
    }

    /// That of a global declaration with these type arguments.
    pub fn global(dialect: Dialect, types: Vec<(Text, Type)>) -> Scope {
        Scope::new(Home {
            dialect,
            owner: None,
            imports: String::new(),
            types,
            sizes: Vec::new(),
            clocks: Clocks::default(),
        })
    }

    pub fn inner(&self) -> Scope {
        Scope(Rc::new(Level { names: RefCell::default(), outer: Some(self.clone()), home: self.0.home.clone() }))
    }

    pub fn with_bound(&self, name: &Name, value: &Value) -> Scope {
        let inner = self.inner();
        inner.declare(name, Meaning::Bound(value.clone()));
        inner
    }

    /// That of the header.
    pub fn outermost(&self) -> &Scope {
        self.0.outer.as_ref().map_or(self, Scope::outermost)
    }

    pub fn home(&self) -> &Home {
        &self.0.home
    }

    pub fn declare(&self, name: &Name, meaning: Meaning) {
        self.0.names.borrow_mut().insert(name.text.clone(), meaning);
    }

    /// With the scope that declares it. Nothing for a global name.
    pub fn find(&self, name: &Text) -> Option<(Meaning, &Scope)> {
        let mut levels = std::iter::successors(Some(self), |scope| scope.0.outer.as_ref());
        levels.find_map(|scope| Some((scope.0.names.borrow().get(name)?.clone(), scope)))
    }

    /// As in `@<int, bool>`, and empty outside a generic declaration.
    pub fn type_arguments(&self) -> String {
        let texts = Vec::from_iter(self.home().types.iter().map(|(_, ty)| ty.text()));
        if texts.is_empty() { String::new() } else { format!("@<{}>", texts.join(", ")) }
    }
}

impl Reader<'_> {
    pub(super) fn lookup(&mut self, name: &Name, cx: &Context) -> Read<Value> {
        let Some((meaning, scope)) = cx.scope.find(&name.text) else { return self.global(name, cx) };
        let value = match meaning {
            Meaning::Value(value) | Meaning::Bound(value) => return Ok(value),
            Meaning::BeingRead => return unreadable(format!("`{}` is defined by itself", name.text)),
            Meaning::Constant(decl) => {
                scope.declare(name, Meaning::BeingRead);
                self.constant(&decl, &self.at_the_top(scope, cx))?
            }
            Meaning::OpenInput(var) => {
                scope.declare(name, Meaning::BeingRead);
                let ty = self.resolve(&var.ty, &self.at_the_top(scope, cx))?;
                let owner = scope.home().owner.clone().unwrap_or_default();
                self.unknown(&format!("{owner}.{}", name.text), &[], &ty)
            }
        };
        scope.declare(name, Meaning::Value(value.clone()));
        Ok(value)
    }

    fn global(&mut self, name: &Name, cx: &Context) -> Read<Value> {
        // It belongs to the whole unit, and not to the call that reads it first, which may be on a clock.
        let cx = self.context_of(0, Scope::global(cx.scope.home().dialect, Vec::new()));
        match (self.global_constants.get(&name.text), self.program.decl(Namespace::Value, &name.text)) {
            (Some(Meaning::Value(known)), _) => Ok(known.clone()),
            (None, Some(Decl::Const(decl))) => {
                self.global_constants.insert(name.text.clone(), Meaning::BeingRead);
                let value = self.constant(decl, &cx)?;
                self.global_constants.insert(name.text.clone(), Meaning::Value(value.clone()));
                Ok(value)
            }
            (None, Some(Decl::Case(_, listed))) => {
                let cases = super::declared::cases_of(listed);
                let number = cases.iter().position(|case| case.text == name.text).unwrap_or_default();
                Ok(Value::scalar(Type::Enum(listed.name.text.clone(), cases.len()), Term::int(number)))
            }
            _ => unreadable(format!("`{}` has no value", name.text)),
        }
    }

    /// In the scope, outside any branch or binder of the instance.
    pub(super) fn at_the_top(&self, scope: &Scope, cx: &Context) -> Context {
        self.context_of(cx.instance, scope.clone())
    }

    fn constant(&mut self, decl: &ConstDecl, cx: &Context) -> Read<Value> {
        match (&decl.value, &decl.ty) {
            (Some(value), _) => self.single(value, cx),
            (None, Some(ty)) => self.free_constant(&decl.name, ty, cx),
            (None, None) => unreadable("a constant has neither a type nor a value"),
        }
    }

    /// A constant with a value is held to its type, as a goal. The type of one with no value holds in every run.
    pub(super) fn hold_to_its_type(&mut self, decl: &ConstDecl, cx: &Context) -> Read<()> {
        let Some(written) = &decl.ty else { return Ok(()) };
        let (value, ty) = (self.lookup(&decl.name, cx)?, self.resolve(written, cx)?);
        let holds = self.conforms(&value, &ty, cx)?;
        match &decl.value {
            None => self.constrain(&holds, cx),
            Some(_) if ty.is_refined() => {
                let name = format!("{} has its type", decl.name.text);
                self.claim((&name, decl.name.span), (Duty::Obligation, Form::HasType), &holds, cx);
            }
            Some(_) => {}
        }
        Ok(())
    }

    pub(super) fn hold_global_to_its_type(&mut self, decl: &ConstDecl, cx: &Context) -> Read<()> {
        self.hold_to_its_type(decl, &cx.in_scope(&Scope::global(self.program.dialect_at(decl.name.span), Vec::new())))
    }
}
