//! The outer numbers and integer arrays that a loop's own statements update in a way that could be a reduction.
//! Whether anything else touches them is for the proof to find.

use co_mir::analysis::Location;
use co_mir::types::Type;
use co_mir::{BinaryOp, Function, Local, Operand, Place, Program, Projection, Rvalue, StatementKind};
use rustc_hash::FxHashMap;

use super::body::{Body, for_each_place};

#[derive(Clone, Debug)]
pub struct Reduction {
    /// Of its first update.
    pub span: co_syntax::Span,
    pub place: Place,
    pub op: BinaryOp,
    /// The place is an array or a view, and its elements are updated.
    pub is_array: bool,
}

#[derive(Default)]
pub struct Candidates {
    pub reductions: Vec<Reduction>,
    /// The statements that read or write for an update, each with its reduction and the place as it spells it.
    pub updates: FxHashMap<Location, (usize, Place)>,
}

struct Finder<'a> {
    program: &'a Program,
    function: &'a Function,
    body: &'a Body,
    mentions: FxHashMap<Local, usize>,
    definitions: FxHashMap<Local, Vec<(Location, &'a Rvalue)>>,
}

pub fn find(program: &Program, function: &Function, body: &Body) -> Candidates {
    let (mut mentions, mut definitions) = (FxHashMap::default(), FxHashMap::<_, Vec<_>>::default());
    for_each_place(function, &body.blocks, |place, _| {
        place.root_local().into_iter().for_each(|local| *mentions.entry(local).or_default() += 1)
    });
    let assignments = body.blocks.iter().flat_map(|&block| {
        function.blocks[block].statements.iter().enumerate().filter_map(move |(index, it)| match &it.kind {
            StatementKind::Assign(place, rvalue) => Some((Location { block, index }, place, rvalue)),
            _ => None,
        })
    });
    for (at, place, rvalue) in assignments.clone() {
        let temporary =
            place.as_local().filter(|&it| function.locals[it].name.is_none() && body.is_private(place.root));
        temporary.into_iter().for_each(|local| definitions.entry(local).or_default().push((at, rvalue)));
    }
    let (finder, mut found) = (Finder { program, function, body, mentions, definitions }, Candidates::default());
    for (at, place, rvalue) in assignments {
        let Some((reduction, read)) = finder.update(at, place, rvalue) else { continue };
        let number = found
            .reductions
            .iter()
            .position(|known| known.place == reduction.place && known.op == reduction.op)
            .unwrap_or(found.reductions.len());
        found.reductions.extend((number == found.reductions.len()).then_some(reduction));
        found.updates.extend([at, read].map(|at| (at, (number, place.clone()))));
    }
    found
}

impl<'a> Finder<'a> {
    fn definition(&self, local: Local) -> Option<(Location, &'a Rvalue)> {
        if let [only] = self.definitions.get(&local)?[..] { Some(only) } else { None }
    }

    /// That of a temporary which is made for this operand alone.
    fn source(&self, operand: &Operand) -> Option<(Location, &'a Rvalue)> {
        operand.place()?.as_local().filter(|local| self.mentions[local] == 2).and_then(|local| self.definition(local))
    }

    /// Also gives the statement that reads the old value.
    fn update(&self, at: Location, place: &Place, rvalue: &Rvalue) -> Option<(Reduction, Location)> {
        let (types, ty) = (&self.program.types, self.program.place_type(self.function, place));
        let (computed, rvalue) = if let Rvalue::Use(result) = rvalue { self.source(result)? } else { (at, rvalue) };
        let &Rvalue::Binary(op, ref left, ref right) = rvalue else { return None };
        let read = |operand: &Operand| match self.source(operand) {
            Some((copied, Rvalue::Use(old))) if old.place() == Some(place) => Some(copied),
            _ => (operand.place() == Some(place)).then_some(computed),
        };
        let is_extreme = matches!(op, BinaryOp::Min | BinaryOp::Max);
        let read = match (read(left), read(right)) {
            (Some(read), None) => read,
            // Of two zeros, `min` and `max` give the first.
            (None, Some(read)) if !(is_extreme && types.is_float(ty)) => read,
            _ => return None,
        };
        let is_bitwise = matches!(op, BinaryOp::BitAnd | BinaryOp::BitOr | BinaryOp::BitXor);
        let is_associative = is_extreme || is_bitwise || matches!(op, BinaryOp::Add | BinaryOp::Multiply);
        (is_associative && (types.is_number(ty) || types.base(ty) == Type::BOOL)).then_some(())?;
        let span = at.statement(self.function).span;
        if self.is_outer_name(place) {
            return Some((Reduction { span, place: place.clone(), op, is_array: false }, read));
        }
        (op == BinaryOp::Add && types.integer(ty).is_some() && read == at).then_some(())?;
        let mut array = without_index(place)?;
        // A table is indexed through a view that is made for the purpose.
        if let Some((_, Rvalue::View { first, .. })) = array.as_local().and_then(|view| self.definition(view)) {
            // Each thread's copy is contiguous, and the view's stride would not fit it otherwise.
            let is_line = |ty| types.rank(ty) == 1 && types.shape(ty).is_contiguous(0);
            array = without_index(first).filter(|cells| is_line(self.program.place_type(self.function, cells)))?;
        }
        self.is_outer_name(&array).then_some((Reduction { span, place: array, op, is_array: true }, read))
    }

    /// Whether it is one place throughout the loop, and one that exists.
    fn is_outer_name(&self, place: &Place) -> bool {
        let is_plain = |projection: &Projection| matches!(projection, Projection::Field(_) | Projection::Deref);
        let is_safe = !self.program.alias_facts(self.function, place.root).follows_raw_pointer;
        !self.body.is_private(place.root) && place.projections.iter().all(is_plain) && is_safe
    }
}

pub fn without_index(element: &Place) -> Option<Place> {
    let [way @ .., Projection::Index(_)] = &element.projections[..] else { return None };
    Some(Place { root: element.root, projections: way.into() })
}
