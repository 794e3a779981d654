//! A run as Kind 2 has it: records are taken apart, and arrays stay whole.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::output::merged;
use crate::drop_in::session::Session;
use crate::drop_in::signals::{Instance, Signal, integer_json, scalar_text};
use crate::drop_in::xml::Xml;
use crate::model::literal::Literal;
use crate::model::{Linked, Shape, Sort, StreamKind, Value};
use crate::report::terminal;
use crate::report::terminal::Layout;
use crate::syntax::ast::{Namespace, NodeKind};
use crate::trace::{Row, Table};

/// One stream of the output: a scalar, a map or a set, or an array of one of those.
struct Leaf<'a> {
    name: String,
    dimensions: usize,
    element: &'a Shape,
    /// The steps at which it is present.
    values: Vec<(usize, Literal)>,
}

/// The part with this number of each record, however deep in arrays those lie.
fn part_of(value: &Literal, dimensions: usize, at: usize) -> Option<Literal> {
    let Literal::Parts(parts) = value else { return None };
    match dimensions.checked_sub(1) {
        None => parts.get(at).cloned(),
        Some(inner) => parts.iter().map(|own| part_of(own, inner, at)).collect::<Option<_>>().map(Literal::Parts),
    }
}

impl<'a> Leaf<'a> {
    fn of(signal: &Signal<'a>) -> Vec<Leaf<'a>> {
        let element = &signal.row.shape;
        let literal = |(step, scalars): (usize, &Option<Vec<Value>>)| {
            Some((step, Literal::of(element, &Vec::from_iter(scalars.as_ref()?))))
        };
        let values = signal.row.values.iter().enumerate().filter_map(literal).collect();
        Leaf { name: signal.name.into(), dimensions: 0, element, values }.split()
    }

    fn split(self) -> Vec<Leaf<'a>> {
        let part = |at: usize, name: String, element: &'a Shape| {
            let values = self.values.iter().filter_map(|(step, own)| Some((*step, part_of(own, self.dimensions, at)?)));
            Leaf { name, dimensions: self.dimensions, element, values: values.collect() }.split()
        };
        match self.element {
            Shape::Array(element, _) | Shape::Sized(element) => {
                Leaf { dimensions: self.dimensions + 1, element, ..self }.split()
            }
            Shape::Named(_, element) => Leaf { element, ..self }.split(),
            Shape::Record(fields) => {
                let parts = fields.iter().enumerate();
                parts.flat_map(|(at, (field, shape))| part(at, format!("{}.{field}", self.name), shape)).collect()
            }
            Shape::Tuple(parts) => parts
                .iter()
                .enumerate()
                .flat_map(|(at, shape)| part(at, format!("{}_{at}({at})", self.name), shape))
                .collect(),
            _ => vec![self],
        }
    }

    /// Nothing for an array that is too long to list.
    fn fold<T>(
        &self,
        value: &Literal,
        depth: usize,
        element: &impl Fn(&Literal) -> T,
        list: &impl Fn(Vec<T>) -> T,
    ) -> Option<T> {
        match value {
            _ if depth == self.dimensions => Some(element(value)),
            Literal::Parts(parts) => {
                parts.iter().map(|part| self.fold(part, depth + 1, element, list)).collect::<Option<_>>().map(list)
            }
            _ => None,
        }
    }

    fn type_name(&self) -> String {
        match (self.element, self.element.sort()) {
            (Shape::Enum(..), _) => "enum".into(),
            (Shape::Set(_), _) => "set".into(),
            (Shape::Map(..) | Shape::Table(..), _) => "map".into(),
            (Shape::Signed(width), _) => format!("int{width}"),
            (_, Sort::Bits(width)) => format!("uint{width}"),
            (_, sort) => format!("{sort:?}").to_lowercase(),
        }
    }

    fn element_text(&self, value: &Literal) -> String {
        if let Literal::Scalar(scalar) = value { scalar_text(self.element, scalar) } else { value.text(self.element) }
    }

    fn element_json(&self, value: &Literal) -> Json {
        match (value, self.element) {
            (Literal::Scalar(Value::Bool(truth)), _) => json!(truth),
            (Literal::Scalar(real), Shape::Scalar(Sort::Real)) => {
                let (above, below) = real.ratio().into_parts();
                let [num, den] = [above.to_string(), below.to_string()].map(integer_json);
                json!({"num": num, "den": den})
            }
            _ => integer_json(self.element_text(value)),
        }
    }

    fn sizes(&self) -> Vec<usize> {
        let (mut value, mut sizes) = (self.values.first().map(|(_, own)| own), Vec::new());
        for _ in 0..self.dimensions {
            let parts = if let Some(Literal::Parts(parts)) = value { &parts[..] } else { &[] };
            sizes.push(parts.len());
            value = parts.first();
        }
        sizes
    }

    fn json(&self, class: &str) -> Json {
        let at_step = |(step, value): &(usize, Literal)| {
            Some(json!([step, self.fold(value, 0, &|own| self.element_json(own), &Json::Array)?]))
        };
        let cases = if let Shape::Enum(name, cases) = self.element {
            json!({"name": name, "values": cases})
        } else {
            Json::Null
        };
        let typed = match self.dimensions {
            0 => json!({"type": self.type_name(), "typeInfo": cases}),
            _ => {
                let info = json!({"baseType": self.type_name(), "sizes": self.sizes()});
                json!({"type": "array", "typeInfo": merged(info, json!({"baseTypeInfo": cases}))})
            }
        };
        let values = Vec::from_iter(self.values.iter().filter_map(at_step));
        merged(json!({"name": self.name, "class": class, "instantValues": values}), typed)
    }

    fn xml(&self, class: &str, is_old: bool) -> Xml {
        /// What fills a `Value` or an `Item`.
        type Content = Box<dyn FnOnce(Xml) -> Xml>;
        let element = |own: &Literal| -> Content {
            let text = self.element_text(own);
            Box::new(|holder| holder.text(text))
        };
        let list = |items: Vec<Content>| -> Content {
            let array = Xml::new("Array").with("size", items.len());
            let items = items.into_iter().enumerate().map(|(at, fill)| fill(Xml::new("Item").with("index", at)));
            let array = array.children(items);
            Box::new(|holder| holder.child(array))
        };
        let at_step = |(step, value): &(usize, Literal)| {
            Some(self.fold(value, 0, &element, &list)?(Xml::new("Value").with("instant", step)))
        };
        let type_name = match self.dimensions {
            1.. if !is_old => "array".into(),
            count => "array of ".repeat(count) + &self.type_name(),
        };
        let mut stream = Xml::new("Stream").with("name", &self.name).with("type", type_name);
        if let (Shape::Enum(name, cases), 0) = (self.element, self.dimensions) {
            stream = stream.with("enumName", name).with("values", cases.join(", "));
        }
        stream.with("class", class).children(self.values.iter().filter_map(at_step))
    }
}

fn class(kind: StreamKind) -> &'static str {
    match kind {
        StreamKind::Input => "input",
        StreamKind::Output => "output",
        StreamKind::Local => "local",
        StreamKind::Ghost | StreamKind::Mode => "ghost",
        StreamKind::Choice => "constant",
    }
}

pub struct Run<'a> {
    pub session: &'a Session,
    pub root: &'a Arc<Linked>,
    pub table: &'a Table,
}

impl<'a> Run<'a> {
    /// The constants with no value come first among the root's streams.
    fn tree(&self) -> Instance<'a> {
        let (mut tree, workspace) = (Instance::tree(self.root, self.table), &self.session.checker.workspace);
        let is_constant = |row: &&Row| {
            let name = row.name.split(['.', '[']).next().unwrap_or_default();
            row.kind == StreamKind::Choice && workspace.definition(self.session.file, Namespace::Value, name).is_some()
        };
        let constants = self.table.rows.iter().filter(is_constant);
        tree.signals.splice(0..0, constants.map(|row| Signal { name: &row.name, kind: row.kind, row }));
        tree
    }

    fn is_function(&self, node: &Linked) -> bool {
        self.session.declaration(node.names.span).is_some_and(|decl| decl.kind == NodeKind::Function)
    }

    fn block_json(&self, instance: &Instance) -> Json {
        let streams =
            instance.signals.iter().flat_map(|own| Leaf::of(own).into_iter().map(|leaf| leaf.json(class(own.kind))));
        let kind = if self.is_function(instance.node) { "function" } else { "node" };
        let mut block =
            json!({"blockType": kind, "name": instance.node.names.node, "streams": Vec::from_iter(streams)});
        if let Some((caller, call)) = &instance.call {
            block = merged(block, self.session.place(caller.names.calls[*call].span).json());
        }
        if !instance.callees.is_empty() {
            block["subnodes"] = instance.callees.iter().map(|callee| self.block_json(callee)).collect();
        }
        block
    }

    pub fn json(&self) -> Json {
        json!([self.block_json(&self.tree())])
    }

    fn block_xml(&self, instance: &Instance, is_old: bool) -> Xml {
        let kind = if self.is_function(instance.node) && instance.call.is_some() { "Function" } else { "Node" };
        let mut block = Xml::new(kind).with("name", &instance.node.names.node);
        if let Some((caller, call)) = &instance.call {
            block = self.session.place(caller.names.calls[*call].span).on(block);
        }
        for signal in &instance.signals {
            block = block.children(Leaf::of(signal).iter().map(|leaf| leaf.xml(class(signal.kind), is_old)));
        }
        // AGREE files all streams by their bare names, so a callee's would take the place of the root's.
        block.children(instance.callees.iter().filter(|_| !is_old).map(|callee| self.block_xml(callee, is_old)))
    }

    pub fn xml(&self, tag: &'static str, is_old: bool) -> Xml {
        Xml::new(tag).child(self.block_xml(&self.tree(), is_old))
    }

    pub fn text(&self) -> String {
        let rows = self.tree().signals.iter().map(|signal| signal.row.clone()).collect();
        terminal::table(
            &Table { steps: self.table.steps, rows, ..Table::default() },
            Layout::of_width(crate::console::width()),
            4,
        )
    }
}
