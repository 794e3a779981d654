//! The types and helpers that generated programs use.

use super::program::Reader;

const COMMON: &str = "type colour = enum { Red, Green, Blue };
type pair = struct { on: bool; count: int };
const TWO: int = 2;
function halved(x: int) returns (y: int); let y = x div 2; tel;
function clamped(x: real) returns (y: real); let y = if x < -0.5 then -0.5 else if x > 1.5 then 1.5 else x; tel;
function small_pair(x: pair) returns (y: pair); let y = pair { on = x.on; count = x.count mod 2 }; tel;
";

const JKIND: &str = "type shelf = struct { cells: bool[2]; shade: colour };
function mystery(x: bool) returns (y: bool);
node rounded(x: int) returns (y: int); let y = floor(real(x) / 2.0 - 0.25); tel;
node small_row(x: int[2]) returns (y: int[2]); let y = [x[0] mod 3, x[1] mod 3]; tel;
";

const BEYOND_JKIND: &str = "type shelf = struct { cells: bool^2; shade: colour };
type duo = [bool, int];
const SECRET: bool;
function imported mystery(x: bool) returns (y: bool);
function either<T>(c: bool; a, b: T) returns (y: T); let y = if c then a else b; tel;
type low = subtype { v: int | 0 <= v and v <= 1 };
type high = subtype { v: int | 2 <= v and v <= 3 };
const FLOOR: int;
const ROOF: subtype { v: int | 0 <= FLOOR and FLOOR < v and v < 3 };
function imported preset<T>(x: bool) returns (y: T);
node latch<T>(first: T; c: bool; x: T) returns (y: T); let y = if c then x else (first -> pre y); tel;
function small_duo(x: duo) returns (y: duo); let y = '(x[0], x[1] mod 2); tel;
function small_row(x: int^2) returns (y: int^2); let y[i] = x[i] mod 3; tel;
";

/// Kind 2 3.0 crashes on the cast to `int`, and allows no quantifier in a body.
const KIND2: &str = "function rounded(x: int) returns (y: int); let y = (x - 1) div 2; tel;
function all_small(x: int^2) returns (y: bool); let y = x[0] < 2 and x[1] < 2; tel;
";

const OURS: &str = "function rounded(x: int) returns (y: int); let y = int(real(x) / 2.0 - 0.25); tel;
function all_small(x: int^2) returns (y: bool); let y = forall (i: int) 0 <= i and i < 2 => x[i] < 2; tel;
function is_triple(x: int) returns (y: bool); let y = exists (i: subrange [0, 2] of int) x = 3 * i; tel;
function residue(x: int) returns (y: int); let y = x mod (-3) + x div (-2); tel;
function total(const n: int; x: int^n) returns (y: int); var sums: int^n;
let sums[i] = if i = 0 then x[0] else sums[i - 1] + x[i]; y = sums[n - 1]; tel;
node shift<T>(const n: int; first, x: T) returns (y: T); var line: T^n;
let line[i] = if i = 0 then x else (first -> pre line[i - 1]); y = line[n - 1]; tel;
node delayed<T>(const n: int; first, x: T) returns (y: T); let y = shift(n + 1, first, x); tel;
function picked<T>(x: bool) returns (y: T); let y = choose@<T>; tel;
function setting<T>(x: bool) returns (y: T); const value: T; let y = value; tel;
contract near(x: bool) returns (y: int^2); let const margin: low; guarantee y[0] = margin; tel
contract far(x: bool) returns (y: int^2); let const margin: high; guarantee y[1] = margin; tel
function imported margins(x: bool) returns (y: int^2);
(*@contract import near(x) returns (y); import far(x) returns (y); *)
";

const SYMBOLIC: &str = "const SIZE: subtype { n: int | n = 2 };
function indexes(const n: int) returns (y: int^n); let y[i] = i; tel;
function is_lit(m: map<int, bool>; k: int) returns (y: bool); let y = k in m and m[k]; tel;
function is_subset(a, b: set<int>) returns (y: bool); let y = forall (k: int) k in a => k in b; tel;
function each_has_a_higher(a: set<int>; m: map<int, bool>) returns (y: bool);
let y = forall (k: int) k in a => exists (l: int) l > k and l in m; tel;
function meets(x: int^SIZE; a: set<int>) returns (y: bool); let y = exists (i: int) 0 <= i and i < SIZE and x[i] in a; tel;
node seen(x, value: int) returns (y: bool); var rest: int;
let rest = x mod 3; y = exists (earlier: history(rest)) earlier = value; tel;
";

pub fn prelude(reader: Reader) -> String {
    match reader {
        Reader::JKind => COMMON.replace("function", "node") + JKIND,
        Reader::Kind2 => [COMMON, BEYOND_JKIND, KIND2].concat(),
        Reader::Lustrum | Reader::Lustrec => [COMMON, BEYOND_JKIND, OURS].concat(),
        Reader::Symbolic => {
            let fixed = [COMMON, BEYOND_JKIND, OURS].concat();
            fixed
                .replace("(x: int^2) returns (y: int^2)", "(x: int^SIZE) returns (y: int^SIZE)")
                .replace("(x: int^2)", "(x: int^SIZE)")
                .replace("i < 2 =>", "i < SIZE =>")
                + SYMBOLIC
        }
    }
}
