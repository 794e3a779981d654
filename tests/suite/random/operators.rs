//! The operators without state: how each is written, and what it means.

use self::Type::*;
use super::program::Reader;

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Bool,
    Int,
    Colour,
    Word,
    Byte,
    /// A real, held as the number of its halves.
    Half,
    /// A record of a Boolean and an integer.
    Pair,
    /// A tuple of the same.
    Duo,
    /// An array of two integers.
    Row,
    /// A record of an array of two Booleans, held as bits, and a colour.
    Shelf,
    /// A set of the numbers 0 to 2, held as bits.
    Bag,
    /// A map from those to Booleans, held as the bits of its keys and the bits of its values.
    Chart,
}

impl Type {
    pub const ALL: [Type; 12] = [Bool, Int, Colour, Word, Byte, Half, Pair, Duo, Row, Shelf, Bag, Chart];

    pub fn spelling(self, reader: Reader) -> Option<&'static str> {
        match (self, reader) {
            (Word | Byte, Reader::JKind | Reader::Lustrec) | (Duo, Reader::JKind) => None,
            (Row, Reader::JKind) => Some("int[2]"),
            (Row, Reader::Symbolic) => Some("int^SIZE"),
            (Bag, Reader::Symbolic) => Some("set<int>"),
            (Chart, Reader::Symbolic) => Some("map<int, bool>"),
            (Bag | Chart, _) => None,
            _ => {
                Some(["bool", "int", "colour", "int8", "uint8", "real", "pair", "duo", "int^2", "shelf"][self as usize])
            }
        }
    }

    pub fn some_constant(self, reader: Reader) -> &'static str {
        let constants = OPERATORS.iter().filter(|operator| operator.result == self && operator.operands.is_empty());
        constants.filter_map(|constant| constant.spelling(reader)).next().unwrap()
    }
}

/// A scalar is the first of the two numbers.
pub type Value = [i64; 2];

pub struct Operator {
    pub result: Type,
    pub operands: &'static [Type],
    /// `#0` stands for the first operand. Each is written once, since it may have state or be open.
    pub text: &'static str,
    /// The text for each peer, or nothing if it has none.
    jkind: Option<&'static str>,
    kind2: Option<&'static str>,
    /// The text for rows of a symbolic size.
    symbolic: &'static str,
    /// Whether it brings a value into a small range.
    pub wraps: bool,
    pub meaning: fn(&[Value]) -> Value,
}

impl Operator {
    pub fn spelling(&self, reader: Reader) -> Option<&'static str> {
        let has_types = self.operands.iter().chain([&self.result]).all(|ty| ty.spelling(reader).is_some());
        let text = match reader {
            Reader::JKind => self.jkind,
            Reader::Kind2 => self.kind2,
            Reader::Symbolic => Some(self.symbolic),
            Reader::Lustrum | Reader::Lustrec => Some(self.text),
        };
        text.filter(|_| has_types)
    }

    const fn for_jkind(self, text: &'static str) -> Operator {
        Operator { jkind: Some(text), ..self }
    }

    const fn for_any_size(self, text: &'static str) -> Operator {
        Operator { symbolic: text, ..self }
    }

    const fn not_jkind(self) -> Operator {
        Operator { jkind: None, ..self }
    }

    /// Kind 2 3.0 lacks the operator, or crashes on it.
    const fn not_kind2(self) -> Operator {
        Operator { kind2: None, ..self }
    }

    const fn wrapping(self) -> Operator {
        Operator { wraps: true, ..self }
    }
}

const fn op(result: Type, operands: &'static [Type], text: &'static str, meaning: fn(&[Value]) -> Value) -> Operator {
    Operator { result, operands, text, jkind: Some(text), kind2: Some(text), symbolic: text, wraps: false, meaning }
}

fn one(value: impl Into<i64>) -> Value {
    [value.into(), 0]
}

fn word(value: Value) -> i8 {
    value[0] as i8
}

/// The bit of a key that is brought into 0 to 2.
pub fn bit(key: Value) -> i64 {
    1 << key[0].rem_euclid(3)
}

pub fn has_key(collection: Value, key: Value) -> bool {
    (0..3).contains(&key[0]) && collection[0] & bit(key) != 0
}

fn with_entry([keys, values]: Value, key: Value, value: Value) -> Value {
    [keys | bit(key), values & !bit(key) | (value[0] * bit(key))]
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
    op(Bool, &[Row], "all_small(#0)", |v| one(v[0].iter().all(|element| *element < 2))).not_jkind(),
    op(Bool, &[Bool, Bool, Bool], "#(#0, #1, #2)", |v| one(v[0][0] + v[1][0] + v[2][0] <= 1)).not_jkind().not_kind2(),
    op(Bool, &[Int, Bool, Int, Bool], "((#0, #1) <> (#2, #3))", |v| one(v[..2] != v[2..])),
    op(Bool, &[Int], "is_triple(#0)", |v| one([0, 3, 6].contains(&v[0][0]))).not_jkind().not_kind2(),
    op(Bool, &[Byte, Byte], "(#0 <= #1)", |v| one(v[0] <= v[1])),
    op(Bool, &[Half, Half], "(#0 <= #1)", |v| one(v[0] <= v[1])),
    op(Bool, &[Half], "(#0 / 4.0 < 0.3)", |v| one(v[0][0] * 10 < 24)),
    op(Bool, &[Duo], "(#0)[0]", |v| one(v[0][0])),
    op(Bool, &[Duo, Duo], "(#0 <> #1)", |v| one(v[0] != v[1])),
    op(Bool, &[Shelf, Bool], "(#0).cells[if #1 then 1 else 0]", |v| one(v[0][0] >> v[1][0] & 1)),
    op(Bool, &[Shelf, Shelf], "(#0 <> #1)", |v| one(v[0] != v[1])),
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
    op(Int, &[Int], "residue(#0)", |v| one(v[0][0].rem_euclid(-3) + v[0][0].div_euclid(-2))).not_jkind().not_kind2(),
    op(Int, &[Row], "total(2, #0)", |v| one(v[0][0] + v[0][1])).not_jkind().not_kind2().for_any_size("total(SIZE, #0)"),
    op(Int, &[Int, Row], "[#0, 5, (#1)[1]][1..2][1]", |v| one(v[1][1])).not_jkind().not_kind2(),
    op(Int, &[Duo], "(#0)[1]", |v| one(v[0][1])),
    op(Int, &[Half], "(int(#0))", |v| one(v[0][0].div_euclid(2))).for_jkind("floor(#0)").not_kind2(),
    op(Int, &[Word], "(int (#0 rsh (uint8 6)))", |v| one(word(v[0]) >> 6)).not_kind2(),
    op(Colour, &[], "Red", |_| one(0)),
    op(Colour, &[], "Blue", |_| one(2)),
    op(Colour, &[Bool], "(if #0 then Green else Red)", |v| one(v[0][0])),
    op(Colour, &[Shelf], "(#0).shade", |v| one(v[0][1])),
    op(Word, &[], "(int8 64)", |_| one(64)),
    op(Word, &[], "(int8 -128)", |_| one(-128)),
    op(Word, &[Word], "(#0 && (int8 -64))", |v| one(word(v[0]) & -64)).wrapping(),
    op(Word, &[Word], "(#0 rsh (uint8 1))", |v| one(word(v[0]) >> 1)),
    op(Word, &[Word], "(#0 div (int8 -2))", |v| one(word(v[0]) / -2)),
    op(Word, &[Word, Word], "(#0 + #1)", |v| one(word(v[0]).wrapping_add(word(v[1])))),
    op(Word, &[Word, Word], "(#0 || (!#1))", |v| one(word(v[0]) | !word(v[1]))),
    op(Word, &[Word], "(#0 mod (int8 100))", |v| one(word(v[0]) % 100)),
    op(Word, &[Word], "(int8 ((int16 #0) * (int16 3)))", |v| one(word(v[0]).wrapping_mul(3))),
    op(Byte, &[], "(uint8 0)", |_| one(0)),
    op(Byte, &[], "(uint8 192)", |_| one(192)),
    op(Byte, &[Byte], "(#0 && (uint8 192))", |v| one(v[0][0] & 192)).wrapping(),
    op(Byte, &[Byte], "(#0 lsh (uint8 1))", |v| one((v[0][0] as u8) << 1)),
    op(Byte, &[Byte, Byte], "(#0 - #1)", |v| one((v[0][0] as u8).wrapping_sub(v[1][0] as u8))),
    op(Byte, &[Byte, Byte], "(#0 div #1)", |v| one(v[0][0].checked_div(v[1][0]).unwrap_or(255))).not_kind2(),
    op(Byte, &[Byte, Byte], "((#0)[3:0] ++ (#1)[7:4])", |v| one((v[0][0] & 15) << 4 | v[1][0] >> 4)).not_kind2(),
    op(Half, &[], "0.5", |_| one(1)),
    op(Half, &[], "2.0", |_| one(4)),
    op(Half, &[Half], "clamped(#0)", |v| one(v[0][0].clamp(-1, 3))).wrapping(),
    op(Half, &[Half], "(-2.0 * #0)", |v| one(-2 * v[0][0])),
    op(Half, &[Half, Half], "(#0 + #1)", |v| one(v[0][0] + v[1][0])),
    op(Half, &[Int], "(real(#0) / 2.0)", |v| v[0]).not_kind2(),
    op(Pair, &[], "pair { count = 1; on = false }", |_| [0, 1]),
    op(Pair, &[Pair], "small_pair(#0)", |v| [v[0][0], v[0][1].rem_euclid(2)]).wrapping(),
    op(Pair, &[Bool, Int], "pair { on = #0; count = #1 }", |v| [v[0][0], v[1][0]]),
    op(Pair, &[Pair, Bool], "(#0)[on := #1]", |v| [v[1][0], v[0][1]]).for_jkind("(#0){on := #1}"),
    op(Pair, &[Bool, Pair, Pair], "either(#0, #1, #2)", |v| v[2 - v[0][0] as usize]).not_jkind(),
    op(Duo, &[], "'(true, 0)", |_| [1, 0]),
    op(Duo, &[Duo], "small_duo(#0)", |v| [v[0][0], v[0][1].rem_euclid(2)]).wrapping(),
    op(Duo, &[Bool, Int], "'(#0, #1)", |v| [v[0][0], v[1][0]]),
    op(Duo, &[Duo, Int], "(#0)[1 := #1]", |v| [v[0][0], v[1][0]]),
    op(Shelf, &[], "shelf { cells = [true, false]; shade = Blue }", |_| [1, 2]),
    op(Shelf, &[Bool, Bool, Colour], "shelf { cells = [#0, #1]; shade = #2 }", |v| [v[0][0] + 2 * v[1][0], v[2][0]]),
    op(Shelf, &[Shelf, Colour], "(#0)[shade := #1]", |v| [v[0][0], v[1][0]]).for_jkind("(#0){shade := #1}"),
    // JKind gives a row of literals a subrange type, and then refuses to update it.
    op(Row, &[], "[0, 1]", |_| [0, 1]).for_jkind("[0 + 0, 1]").for_any_size("indexes(SIZE)"),
    op(Row, &[Row], "small_row(#0)", |v| v[0].map(|element| element.rem_euclid(3))).wrapping(),
    op(Row, &[Int, Int], "[#0, #1]", |v| [v[0][0], v[1][0]]).for_any_size("(#0 ^ SIZE)[1 := #1]"),
    op(Row, &[Int], "(#0 ^ 2)", |v| [v[0][0]; 2]).not_jkind().for_any_size("(#0 ^ SIZE)"),
    op(Row, &[Row, Int], "(#0)[1 := #1]", |v| [v[0][0], v[1][0]]),
    op(Row, &[Row, Bool, Int], "(#0)[if #1 then 0 else 2 := #2]", |v| [v[2 * v[1][0] as usize][0], v[0][1]])
        .not_kind2(),
    op(Row, &[Bool, Row, Row], "either(#0, #1, #2)", |v| v[2 - v[0][0] as usize]).not_jkind().not_kind2(),
    op(Bag, &[], "{}@<int>", |_| one(0)),
    op(Bag, &[], "{2, 0}", |_| one(5)),
    op(Bag, &[Int], "{#0 mod 3}", |v| one(bit(v[0]))),
    op(Bag, &[Bag, Int], "(#0 + {#1 mod 3})", |v| one(v[0][0] | bit(v[1]))),
    op(Bag, &[Bag, Bag], "(#0 + #1)", |v| one(v[0][0] | v[1][0])),
    op(Bag, &[Bag, Bag], "(#0 * #1)", |v| one(v[0][0] & v[1][0])),
    op(Bag, &[Bag, Bag], "(#0 - #1)", |v| one(v[0][0] & !v[1][0])),
    op(Chart, &[], "map[]@<int, bool>", |_| [0, 0]),
    op(Chart, &[], "map[1 := true; 2 := false]", |_| [6, 2]),
    op(Chart, &[Int, Bool], "map[#0 mod 3 := #1]", |v| with_entry([0, 0], v[0], v[1])),
    op(Chart, &[Chart, Int, Bool], "(#0)[#1 mod 3 := #2]", |v| with_entry(v[0], v[1], v[2])),
    op(Chart, &[Chart, Bag], "(#0 - #1)", |v| v[0].map(|bits| bits & !v[1][0])),
    op(Bool, &[Int, Bag], "(#0 in #1)", |v| one(has_key(v[1], v[0]))),
    op(Bool, &[Int, Chart], "(#0 in #1)", |v| one(has_key(v[1], v[0]))),
    op(Bool, &[Bag, Bag], "(#0 <> #1)", |v| one(v[0] != v[1])),
    op(Bool, &[Chart, Chart], "(#0 = #1)", |v| one(v[0] == v[1])),
    op(Bool, &[Chart, Int], "is_lit(#0, #1)", |v| one(has_key([v[0][1], 0], v[1]))),
    op(Bool, &[Bag, Bag], "is_subset(#0, #1)", |v| one(v[0][0] & !v[1][0] == 0)),
    op(Bool, &[Bag, Chart], "each_has_a_higher(#0, #1)", |v| {
        one((0..3).all(|low| !has_key(v[0], one(low)) || (low + 1..3).any(|high| has_key(v[1], one(high)))))
    }),
    op(Bool, &[Row, Bag], "meets(#0, #1)", |v| one(v[0].iter().any(|&element| has_key(v[1], one(element))))),
];
