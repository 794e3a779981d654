//! Tables with only the streams that a goal depends on, each at the cost of that cone.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::observer::{Observer, Source, Stream};
use super::table::Table;
use super::tabulator::Tabulator;
use crate::model::localize::Localizer;
use crate::model::slice::Slicer;
use crate::model::{Op, Shape, Term, Trace};

/// So many scalars outside a cone are shown all the same.
const MOST_UNRELATED: usize = 24;

pub struct ConeTabulator<'a> {
    whole: &'a Tabulator,
    slicer: Slicer,
    localizer: Localizer,
    /// The streams that have each term, and where among their scalars.
    places: FxHashMap<Term, Vec<(usize, usize)>>,
    /// The stream that has the table of each unknown function.
    functions: FxHashMap<u64, usize>,
    /// For each wide stream that has no collection, the name and the shape of each scalar.
    elements: FxHashMap<usize, Vec<(String, Shape)>>,
    scalar_count: usize,
}

impl<'a> ConeTabulator<'a> {
    /// Nothing for a unit that is too small to leave anything out.
    pub fn new(whole: &'a Tabulator) -> Option<ConeTabulator<'a>> {
        let (system, widths) = (&whole.flat.system, whole.streams.iter().map(|own| own.scalars.len()));
        let scalar_count = Some(widths.sum()).filter(|count| *count > MOST_UNRELATED)?;
        let (mut places, mut functions, mut elements) =
            (FxHashMap::<_, Vec<_>>::default(), FxHashMap::default(), FxHashMap::default());
        for (at, stream) in whole.streams.iter().enumerate() {
            for (place, &term) in
                stream.scalars.iter().enumerate().filter(|(_, own)| system.terms.as_const(**own).is_none())
            {
                places.entry(term).or_default().push((at, place));
            }
            if let Source::Function(function) = &stream.source {
                functions.insert(function.id, at);
            }
            let each = (stream.scalars.len() > MOST_UNRELATED).then(|| stream.shape.scalars(&stream.name));
            elements.extend(each.filter(|all| all.iter().all(|(_, own)| !own.is_collection())).map(|all| (at, all)));
        }
        let (slicer, localizer) = (Slicer::new(system), Localizer::new(system, &whole.flat.labels));
        Some(ConeTabulator { whole, slicer, localizer, places, functions, elements, scalar_count })
    }

    /// By stream, the places of its scalars in the cone.
    fn related(&self, goal: Term) -> BTreeMap<usize, BTreeSet<usize>> {
        let (system, mut related) = (&self.whole.flat.system, BTreeMap::<usize, BTreeSet<usize>>::new());
        let roots = [self.slicer.related_constraints(system, &[goal]), vec![goal]].concat();
        for term in system.cone_above(&roots, |_| false) {
            let function = match system.terms.as_app(term) {
                Some((Op::Apply(function, _), _)) => self.functions.get(&function).map(|&at| (at, 0)),
                _ => None,
            };
            for &(at, place) in self.places.get(&term).into_iter().flatten().chain(&function) {
                related.entry(at).or_default().insert(place);
            }
        }
        related
    }

    /// A stream that is mostly outside the cone has a row for each scalar inside.
    fn streams(&self, at: usize, places: &BTreeSet<usize>) -> Vec<Stream> {
        let stream = &self.whole.streams[at];
        let is_wasteful = |all: &&Vec<_>| all.len() - places.len() > MOST_UNRELATED.max(places.len());
        let Some(elements) = self.elements.get(&at).filter(is_wasteful) else { return vec![stream.clone()] };
        let element = |&place: &usize| {
            let ((name, shape), scalars) = (elements[place].clone(), vec![stream.scalars[place]]);
            Stream { name, shape, scalars, kind: stream.kind, source: Source::Scalars, active: stream.active }
        };
        places.iter().map(element).collect()
    }

    /// The table of a counterexample to the goal with this label. Nothing if little is outside its cone.
    pub fn explain(&self, label: u64, trace: &Trace) -> Option<Table> {
        let goal = *self.whole.flat.goals.get(&label)?;
        let related = self.related(goal);
        let mut streams = Vec::from_iter(related.iter().flat_map(|(&at, places)| self.streams(at, places)));
        if self.scalar_count - streams.iter().map(|own| own.scalars.len()).sum::<usize>() <= MOST_UNRELATED {
            return None;
        }
        let shown = streams.iter().flat_map(|own| own.scalars.iter().chain([&own.active]));
        let (roots, numbered) = (Vec::from_iter(shown.copied().chain([goal])), self.localizer.numbered(trace));
        let (system, run, _) = self.localizer.in_cone((&self.whole.flat.system, &self.slicer), &roots, numbered)?;
        let shown = streams.iter_mut().flat_map(|own| own.scalars.iter_mut().chain([&mut own.active]));
        shown.zip(&system.goals).for_each(|(term, copy)| *term = *copy);
        let goal = *system.goals.last()?;
        let table = Observer { system: &system, streams: &streams, goals: vec![goal] }.explain(goal, run);
        Some(Table { outside_the_cone: self.whole.streams.len() - related.len(), ..table })
    }
}
