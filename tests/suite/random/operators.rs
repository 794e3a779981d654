//! The operators without state: how each is written, and what it means.

use self::Type::*;
use super::program::Reader;

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Bool,
    Int,
    Colour,
    Word,
    /// A record of a Boolean and an integer.
    Pair,
    /// An array of two integers.
    Row,
}

/// A scalar is the first of the two numbers.
pub type Value = [i64; 2];

pub struct Operator {
    pub result: Type,
    pub operands: &'static [Type],
    /// `#0` stands for the first operand.
    pub text: &'static str,
    /// For JKind: the same, another text, or empty if it has none.
    jkind: Option<&'static str>,
    /// Whether it brings a value into a small range. These write their operand once, since it may have state.
    pub wraps: bool,
    pub meaning: fn(&[Value]) -> Value,
}

impl Operator {
    pub fn spelling(&self, reader: Reader) -> Option<&'static str> {
        let is_for_jkind = self.result != Word && !self.operands.contains(&Word);
        if reader == Reader::JKind {
            Some(self.jkind.unwrap_or(self.text)).filter(|text| is_for_jkind && !text.is_empty())
        } else {
            Some(self.text)
        }
    }

    const fn or_else(self, jkind: &'static str) -> Operator {
        Operator { jkind: Some(jkind), ..self }
    }

    const fn wrapping(self) -> Operator {
        Operator { wraps: true, ..self }
    }
}

const fn op(result: Type, operands: &'static [Type], text: &'static str, meaning: fn(&[Value]) -> Value) -> Operator {
    Operator { result, operands, text, jkind: None, wraps: false, meaning }
}

fn one(value: impl Into<i64>) -> Value {
    [value.into(), 0]
}

fn word(value: Value) -> i8 {
    value[0] as i8
}

pub static OPERATORS: &[Operator] = &[
    op(Bool, &[], "true", |_| one(1)),
    op(Bool, &[], "false", |_| one(0)),
    op(Bool, &[Bool], "(not #0)", |v| one(v[0][0] == 0)),
    op(Bool, &[Bool, Bool], "(#0 and #1)", |v| one(v[0][0] & v[1][0])),
    op(Bool, &[Bool, Bool], "(#0 or #1)", |v| one(v[0][0] | v[1][0])),
    op(Bool, &[Bool, Bool], "(#0 xor #1)", |v| one(v[0][0] ^ v[1][0])),
    op(Bool, &[Bool, Bool], "(#0 => #1)", |v| one(v[0][0] <= v[1][0])),
    op(Bool, &[Int, Int], "(#0 < #1)", |v| one(v[0] < v[1])),
    op(Bool, &[Int, Int], "(#0 >= #1)", |v| one(v[0] >= v[1])),
    op(Bool, &[Int, Int], "(#0 <> #1)", |v| one(v[0] != v[1])),
    op(Bool, &[Int], "(#0 < 3)", |v| one(v[0][0] < 3)),
    op(Bool, &[Int], "(#0 >= 0)", |v| one(v[0][0] >= 0)),
    op(Bool, &[Colour, Colour], "(#0 = #1)", |v| one(v[0] == v[1])),
    op(Bool, &[Word, Word], "(#0 < #1)", |v| one(v[0] < v[1])),
    op(Bool, &[Pair, Pair], "(#0 <> #1)", |v| one(v[0] != v[1])),
    op(Bool, &[Row, Row], "(#0 <> #1)", |v| one(v[0] != v[1])),
    op(Bool, &[Pair], "(#0).on", |v| one(v[0][0])),
    op(Bool, &[Row], "all_small(#0)", |v| one(v[0].iter().all(|element| *element < 2))).or_else(""),
    op(Int, &[], "0", |_| one(0)),
    op(Int, &[], "1", |_| one(1)),
    op(Int, &[], "TWO", |_| one(2)),
    op(Int, &[Int], "(#0 mod 4)", |v| one(v[0][0].rem_euclid(4))).wrapping(),
    op(Int, &[Int], "(#0 + 1)", |v| one(v[0][0] + 1)),
    op(Int, &[Int], "(-(#0))", |v| one(-v[0][0])),
    op(Int, &[Int], "(3 * #0)", |v| one(3 * v[0][0])),
    op(Int, &[Int], "halved(#0)", |v| one(v[0][0].div_euclid(2))),
    op(Int, &[Int], "rounded(#0)", |v| one((v[0][0] - 1).div_euclid(2))),
    op(Int, &[Int, Int], "(#0 + #1)", |v| one(v[0][0] + v[1][0])),
    op(Int, &[Int, Int], "(#0 - #1)", |v| one(v[0][0] - v[1][0])),
    op(Int, &[Pair], "(#0).count", |v| one(v[0][1])),
    op(Int, &[Row, Bool], "(#0)[if #1 then 1 else 0]", |v| one(v[0][v[1][0] as usize])),
    op(Colour, &[], "Red", |_| one(0)),
    op(Colour, &[], "Blue", |_| one(2)),
    op(Colour, &[Bool], "(if #0 then Green else Red)", |v| one(v[0][0])),
    op(Word, &[], "(int8 64)", |_| one(64)),
    op(Word, &[], "(int8 -128)", |_| one(-128)),
    op(Word, &[Word], "(#0 && (int8 -64))", |v| one(word(v[0]) & -64)).wrapping(),
    op(Word, &[Word], "(#0 rsh (uint8 1))", |v| one(word(v[0]) >> 1)),
    op(Word, &[Word], "(#0 div (int8 -2))", |v| one(word(v[0]) / -2)),
    op(Word, &[Word, Word], "(#0 + #1)", |v| one(word(v[0]).wrapping_add(word(v[1])))),
    op(Word, &[Word, Word], "(#0 || (!#1))", |v| one(word(v[0]) | !word(v[1]))),
    op(Pair, &[], "pair { count = 1; on = false }", |_| [0, 1]),
    op(Pair, &[Pair], "small_pair(#0)", |v| [v[0][0], v[0][1].rem_euclid(2)]).wrapping(),
    op(Pair, &[Bool, Int], "pair { on = #0; count = #1 }", |v| [v[0][0], v[1][0]]),
    op(Pair, &[Pair, Bool], "(#0)[on := #1]", |v| [v[1][0], v[0][1]]).or_else("(#0){on := #1}"),
    // JKind gives a row of literals a subrange type, and then refuses to update it.
    op(Row, &[], "[0, 1]", |_| [0, 1]).or_else("[0 + 0, 1]"),
    op(Row, &[Row], "small_row(#0)", |v| v[0].map(|element| element.rem_euclid(3))).wrapping(),
    op(Row, &[Int, Int], "[#0, #1]", |v| [v[0][0], v[1][0]]),
    op(Row, &[Int], "(#0 ^ 2)", |v| [v[0][0]; 2]).or_else(""),
    op(Row, &[Row, Int], "(#0)[1 := #1]", |v| [v[0][0], v[1][0]]),
];

/// The types and helpers that the operators' texts use.
pub fn prelude(reader: Reader) -> String {
    let common = "type colour = enum { Red, Green, Blue };
type pair = struct { on: bool; count: int };
const TWO: int = 2;
node halved(x: int) returns (y: int); let y = x div 2; tel;
node small_pair(x: pair) returns (y: pair); let y = pair { on = x.on; count = x.count mod 2 }; tel;
";
    let own = match reader {
        Reader::JKind => {
            "node rounded(x: int) returns (y: int); let y = floor(real(x) / 2.0 - 0.25); tel;
node small_row(x: int[2]) returns (y: int[2]); let y = [x[0] mod 3, x[1] mod 3]; tel;\n"
        }
        // Kind 2 3.0 crashes on this cast, and allows no quantifier in a body.
        Reader::Kind2 => {
            "node rounded(x: int) returns (y: int); let y = (x - 1) div 2; tel;
node small_row(x: int^2) returns (y: int^2); let y[i] = x[i] mod 3; tel;
node all_small(x: int^2) returns (y: bool); let y = x[0] < 2 and x[1] < 2; tel;\n"
        }
        Reader::Lustrum => {
            "node rounded(x: int) returns (y: int); let y = int(real(x) / 2.0 - 0.25); tel;
node small_row(x: int^2) returns (y: int^2); let y[i] = x[i] mod 3; tel;
node all_small(x: int^2) returns (y: bool); let y = forall (i: int) 0 <= i and i < 2 => x[i] < 2; tel;\n"
        }
    };
    [common, own].concat()
}
