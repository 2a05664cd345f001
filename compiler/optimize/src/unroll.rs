//! Full unrolling of small inner loops whose trip count is constant, such as those over a stencil or over the
//! directions of a grid. Their subscripts and table entries become constants, and the loop around them innermost.

use co_mir::alias::is_indirection;
use co_mir::analysis::{Flow, LoopId};
use co_mir::types::Types;
use co_mir::{Block, BlockId, Function, Root, StatementKind, TerminatorKind};
use co_syntax::Span;
use rustc_hash::FxHashMap;

use crate::analysis::induction::ExitTest;
use crate::analysis::ranges::{Analysis, Value};

const ITERATION_LIMIT: usize = 16;
/// In statements, for all iterations together, and for all that is added to one function.
const SIZE_LIMIT: usize = 400;
const GROWTH_LIMIT: usize = 4000;

pub struct Unrolling {
    pub span: Span,
    /// How many iterations get past the test.
    pub iterations: usize,
    blocks: Vec<BlockId>,
    entry: BlockId,
    test: ExitTest,
}

/// Only innermost loops are taken, so it takes another round to get to those around them.
pub fn find(analysis: &Analysis) -> Vec<Unrolling> {
    let mut room = GROWTH_LIMIT;
    let inner = analysis
        .flow
        .loops
        .iter_enumerated()
        .filter(|(_, natural)| natural.parent.is_some() && natural.children.is_empty());
    let found = inner.filter_map(|(id, natural)| {
        let source = analysis.function.blocks[natural.header].heads_loop.as_ref()?;
        let (iterations, test) =
            analysis.exit_tests(id).into_iter().find_map(|test| Some((trip_count(analysis, id, &test)?, test)))?;
        let size =
            iterations * natural.blocks.iter().map(|&block| analysis.function.blocks[block].size()).sum::<usize>();
        // One whose iterations fill vectors is better left a loop, unless they differ by the entries of a table.
        let fills_vectors =
            (iterations % 4 == 0 || iterations > 4 && stores_elements(analysis, id)) && !reads_table(analysis, id);
        room = room
            .checked_sub(size)
            .filter(|_| size <= SIZE_LIMIT && !fills_vectors && analysis.exits(id).count() == 1)?;
        let is_whole = source.range.as_ref().is_some_and(|range| range.inclusive);
        Some(Unrolling {
            span: source.span,
            iterations: iterations + usize::from(is_whole),
            blocks: natural.blocks.clone(),
            entry: natural.entry?,
            test,
        })
    });
    found.collect()
}

/// A loop that the library writes on vectors takes as much at a time as it should. LLVM's unrolling would only slow its
/// short runs.
pub fn keep_vector_loops_rolled(function: &mut Function, types: &Types) {
    let is_vector = |local: &co_mir::LocalDeclaration| types.lane(local.ty).1 > 1;
    if !function.locals.iter().any(is_vector) {
        return;
    }
    for natural in Flow::new(function).loops {
        let mut statements = natural.blocks.iter().flat_map(|&block| &function.blocks[block].statements);
        if statements.any(|statement| {
            matches!(&statement.kind, StatementKind::Assign(place, _)
                if place.as_local().is_some_and(|local| is_vector(&function.locals[local])))
        }) {
            let source = function.blocks[natural.header].heads_loop.iter_mut();
            source.for_each(|source| source.unrolling = co_mir::Unrolling::Unwanted);
        }
    }
}

/// Those of a local fixed array don't count, as unrolling makes variables of them.
fn stores_elements(analysis: &Analysis, id: LoopId) -> bool {
    let (program, function) = (analysis.program, analysis.function);
    let mut statements = analysis.flow.loops[id].blocks.iter().flat_map(|&block| &function.blocks[block].statements);
    statements.any(|statement| {
        matches!(&statement.kind, StatementKind::Assign(place, _) if place.indices().next().is_some()
            && is_indirection(program.root_type(function, place.root), &program.types))
    })
}

fn reads_table(analysis: &Analysis, id: LoopId) -> bool {
    let mut found = false;
    for statement in
        analysis.flow.loops[id].blocks.iter().flat_map(|&block| &analysis.function.blocks[block].statements)
    {
        statement.kind.for_each_place(|place, _| {
            found |= matches!(place.root, Root::Global(id) if analysis.program.globals[id].read_only)
        });
    }
    found
}

/// How many iterations get past the test.
fn trip_count(analysis: &Analysis, id: LoopId, test: &ExitTest) -> Option<usize> {
    let values = &analysis.values;
    let progression = |side: Value| match values.as_constant(side) {
        Some(constant) => Some((constant, 0)),
        None => {
            let induction = analysis.induction(side).filter(|induction| induction.id == id)?;
            let steps = induction.steps.iter().map(|&(amount, sign)| Some(values.as_constant(amount)? * sign));
            Some((values.as_constant(induction.first)?, steps.sum::<Option<i128>>()?))
        }
    };
    let sides = [
        (progression(test.left)?, values.integer(test.left)?),
        (progression(test.right)?, values.integer(test.right)?),
    ];
    (0..=ITERATION_LIMIT).find(|&iteration| {
        let [left, right] = sides.map(|((first, step), integer)| integer.wrap(first + step * iteration as i128));
        !test.stays_if.holds(left.partial_cmp(&right))
    })
}

impl Unrolling {
    pub fn apply(&self, function: &mut Function) {
        let header = self.blocks[0];
        let is_inclusive = function.blocks[header]
            .heads_loop
            .as_ref()
            .is_some_and(|it| it.range.as_ref().is_some_and(|range| range.inclusive));
        // The original is the last copy, in which the test fails.
        let mut next = header;
        for _ in usize::from(is_inclusive)..self.iterations {
            let copies: FxHashMap<_, _> = self
                .blocks
                .iter()
                .map(|&block| {
                    (block, function.blocks.push(Block { heads_loop: None, ..function.blocks[block].clone() }))
                })
                .collect();
            function.blocks[copies[&self.test.block]].terminator.kind = TerminatorKind::Jump(self.test.onward);
            for &copy in copies.values() {
                for target in function.blocks[copy].terminator.kind.successors_mut() {
                    *target = if *target == header { next } else { copies.get(target).copied().unwrap_or(*target) };
                }
            }
            next = copies[&header];
        }
        function.blocks[self.test.block].terminator.kind = TerminatorKind::Jump(self.test.exit);
        function.blocks[header].heads_loop = None;
        function.blocks[self.entry]
            .terminator
            .kind
            .successors_mut()
            .filter(|target| **target == header)
            .for_each(|target| *target = next);
    }
}
