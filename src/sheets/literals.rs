//! Reads a map, a set or an array of symbolic size from the text that a trace has for it.

use crate::model::literal::{Literal, key_shape};
use crate::model::{Shape, Sort, Value};

/// An error is what was expected.
type Parsed<T> = Result<T, String>;

pub struct Reader<'a> {
    rest: &'a str,
    scalar: &'a dyn Fn(&str, &Shape) -> Parsed<Value>,
}

impl<'a> Reader<'a> {
    pub fn read(text: &'a str, shape: &Shape, scalar: &'a dyn Fn(&str, &Shape) -> Parsed<Value>) -> Parsed<Literal> {
        let mut reader = Reader { rest: text, scalar };
        let literal = reader.literal(shape)?;
        if reader.rest.trim().is_empty() { Ok(literal) } else { Err(reader.expected("nothing more")) }
    }

    fn expected(&self, what: &str) -> String {
        match self.rest.trim() {
            "" => format!("{what} at the end"),
            rest => format!("{what} at `{rest:.20}`"),
        }
    }

    fn eat(&mut self, sign: &str) -> bool {
        self.rest.trim_start().strip_prefix(sign).inspect(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, sign: &str) -> Parsed<()> {
        if self.eat(sign) { Ok(()) } else { Err(self.expected(&format!("`{sign}`"))) }
    }

    /// Items up to and including `close`, with commas or semicolons between.
    fn list<T>(&mut self, close: &str, mut item: impl FnMut(&mut Self, usize) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(item(self, items.len())?);
            if !self.eat(",") && !self.eat(";") {
                return self.expect(close).map(|()| items);
            }
        }
        Ok(items)
    }

    fn word(&mut self) -> &'a str {
        let text = self.rest.trim_start();
        let end =
            text.find(|letter: char| letter.is_whitespace() || ",;:=^()[]{}".contains(letter)).unwrap_or(text.len());
        self.rest = &text[end..];
        &text[..end]
    }

    fn scalar(&mut self, shape: &Shape) -> Parsed<Value> {
        let (before, word) = (self.rest, self.word());
        (self.scalar)(word, shape).map_err(|wanted| {
            self.rest = before;
            self.expected(&wanted)
        })
    }

    fn literal(&mut self, shape: &Shape) -> Parsed<Literal> {
        match shape {
            Shape::Named(name, record) => {
                self.eat(name);
                self.literal(record)
            }
            Shape::Record(fields) => self.record(fields),
            Shape::Tuple(_) | Shape::Array(..) => self.parts(shape),
            Shape::Sized(element) if self.eat("[") => self.list("]", |own, _| own.literal(element)).map(Literal::Parts),
            Shape::Sized(element) => self.repeated(element),
            Shape::Set(_) | Shape::Map(..) | Shape::Table(..) => self.entries(shape),
            _ => self.scalar(shape).map(Literal::Scalar),
        }
    }

    fn parts(&mut self, shape: &Shape) -> Parsed<Literal> {
        let (shapes, [open, close]) =
            (shape.parts(), if matches!(shape, Shape::Tuple(_)) { ["(", ")"] } else { ["[", "]"] });
        self.eat("'");
        self.expect(open)?;
        let parts = self.list(close, |own, at| match shapes.get(at) {
            Some(shape) => own.literal(shape),
            None => Err(own.expected(&format!("`{close}`"))),
        })?;
        if parts.len() == shapes.len() {
            Ok(Literal::Parts(parts))
        } else {
            Err(format!("{} values in `{open}…{close}`", shapes.len()))
        }
    }

    fn record(&mut self, fields: &[(std::sync::Arc<str>, Shape)]) -> Parsed<Literal> {
        self.expect("{")?;
        let mut values = vec![None; fields.len()];
        self.list("}", |own, _| {
            let (wanted, name) = (own.expected("a field"), own.word());
            let at = fields.iter().position(|(field, _)| **field == *name).ok_or(wanted)?;
            own.expect("=")?;
            values[at] = Some(own.literal(&fields[at].1)?);
            Ok(())
        })?;
        let field = |(value, (name, _)): (Option<Literal>, &(_, Shape))| {
            value.ok_or_else(|| format!("a value for the field `{name}`"))
        };
        values.into_iter().zip(fields).map(field).collect::<Parsed<_>>().map(Literal::Parts)
    }

    /// `(0^1000)[7 := 1]`.
    fn repeated(&mut self, shape: &Shape) -> Parsed<Literal> {
        const INDEX: Shape = Shape::Scalar(Sort::Int);
        if !self.rest.contains('^') {
            return Err("an array, as in `[1, 2, 3]` or `0^3`".into());
        }
        let (is_enclosed, element) = (self.eat("("), Box::new(self.literal(shape)?));
        self.expect("^")?;
        let size = self.scalar(&INDEX)?;
        if is_enclosed {
            self.expect(")")?;
        }
        let update = |own: &mut Self, _| Ok((own.scalar(&INDEX)?, own.expect(":=").and_then(|()| own.literal(shape))?));
        let updates = if self.eat("[") { self.list("]", update)? } else { Vec::new() };
        Ok(Literal::Repeated { element, size, updates })
    }

    fn entries(&mut self, shape: &Shape) -> Parsed<Literal> {
        let key = key_shape(shape);
        let (value, member) = match shape {
            Shape::Map(_, value) => (Some(value), None),
            Shape::Table(_, value) => {
                (Some(value), (value.sort() == Sort::Bool).then_some(Literal::Scalar(Value::Bool(true))))
            }
            _ => (None, Some(Literal::Parts(Vec::new()))),
        };
        let literal = match (value, member) {
            (_, Some(member)) if self.eat("{") => {
                Literal::Entries(self.list("}", |own, _| Ok((own.literal(&key)?, member.clone())))?, None)
            }
            (Some(value), _) if self.eat("map") => self.map(&key, value, matches!(shape, Shape::Table(..)))?,
            (Some(_), _) => return Err(self.expected("a map, as in `map[1 := 2; 3 := 4]`,")),
            (None, _) => return Err(self.expected("a set, as in `{1, 2}`,")),
        };
        self.skip_type_arguments();
        Ok(literal)
    }

    fn map(&mut self, key: &Shape, value: &Shape, takes_default: bool) -> Parsed<Literal> {
        self.expect("[")?;
        let mut elsewhere = None;
        let entries = self.list("]", |own, _| {
            if takes_default && own.eat("_") {
                elsewhere = Some(own.expect(":=").and_then(|()| own.scalar(value))?);
                return Ok(None);
            }
            Ok(Some((own.literal(key)?, own.expect(":=").and_then(|()| own.literal(value))?)))
        })?;
        Ok(Literal::Entries(entries.into_iter().flatten().collect(), elsewhere))
    }

    /// The `@<int>` that a source has after an empty one.
    fn skip_type_arguments(&mut self) {
        if self.eat("@") {
            let mut depth = 0;
            let is_end = |letter: char| {
                depth += i32::from(letter == '<') - i32::from(letter == '>');
                letter == '>' && depth == 0
            };
            self.rest = self.rest.split_once(is_end).map_or(self.rest, |(_, rest)| rest);
        }
    }
}
