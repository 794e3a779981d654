//! Any bytes as a record or a pack. Checksums are put right first, as a forger would.
#![no_main]

use cache_format::{Hint, Key, Record, Verdict, pack};
use lustrum::model::interpret::Machine;
use lustrum::model::{Node, System, Terms, Trace, decode_formulas};

fn read(record: &Record) {
    match record {
        Record::Node(node) => _ = Node::decode(&node.normalized),
        Record::System(system) => _ = System::decode(system).map(|system| Machine::new(&system).evaluate()),
        Record::Proof(proof) => _ = decode_formulas(&mut Terms::default(), &proof.invariant.lemmas, |var, _| Some(var)),
        Record::Verdict(Verdict::Falsified(trace)) => _ = Trace::decode(trace),
        Record::Hint(Hint::Evidence(evidence)) => evidence.traces.iter().for_each(|trace| _ = Trace::decode(trace)),
        _ => {}
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let key = Key([0; 32]);
    let sealed = [bytes, &blake3::keyed_hash(&key.0, bytes).as_bytes()[..8]].concat();
    cache_format::decode(key, &sealed).iter().for_each(read);
    let stored = miniz_oxide::deflate::compress_to_vec(bytes, 0);
    for compressed in [bytes, &stored] {
        let mut packed = [b"lustrum-pack\x01", compressed].concat();
        packed.extend(blake3::hash(&packed).as_bytes());
        pack::read(&packed).iter().flat_map(|pack| pack.values()).for_each(read);
    }
});
