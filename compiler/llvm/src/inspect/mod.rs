//! Compiles a program to show what LLVM made of it.
//!
//! The module is the one that a build makes, but for its source positions, on which no pass bases a decision. A
//! function that the build would not hold is compiled in a second module, so that it can't change what happens to the
//! others.

mod annotated;
mod listing;
mod remains;
mod remarks;

use co_mir::{FunctionId, Program};
use co_syntax::{Sources, Span};
use inkwell::context::Context;
use inkwell::module::Module;
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::annotated::{Absence, Code, Definition, Slot, annotate};
pub use self::listing::list_functions;
pub use self::remarks::{Hindrance, Outcome};
use crate::loop_tags::LoopId;
use crate::target::Machine;
use crate::unit::Unit;
use crate::{Options, Result, ffi, pipeline, walk, wide};

#[derive(Clone, Debug, Default)]
pub struct LoopFate {
    /// One or more for each copy that inlining, unrolling and unswitching made.
    pub outcomes: Vec<Outcome>,
    /// It is still a loop in the optimized code.
    pub survives: bool,
    /// The optimized code has vector instructions for its body.
    pub has_vectors: bool,
    /// A function that was inlined into it has left a loop there.
    pub holds_loop: bool,
    /// Its vector form runs only if a stride is 1.
    pub needs_unit_stride: bool,
    /// Its vector form runs only if a test shows its arrays to be apart.
    pub tests_overlap: bool,
    /// Its function is too long for LLVM's passes.
    pub is_in_giant: bool,
    /// Where the rest describes the AVX2 copy in a portable build: the width in the other copy, which is 1 if it is
    /// scalar.
    pub baseline_width: Option<u32>,
}

impl LoopFate {
    fn width(&self) -> u32 {
        let widths = self.outcomes.iter().filter_map(|outcome| match outcome {
            Outcome::Vectorized { width, .. } if self.has_vectors => Some(*width),
            _ => None,
        });
        widths.max().unwrap_or(1)
    }
}

/// A line and a column in the function of this name.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Point {
    function: Vec<u8>,
    line_and_column: (u32, u32),
}

/// A call in the optimized code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Remnant {
    Call,
    /// It never returns, as that of a failed check.
    Panic,
    /// These two are in the code of an inlined function.
    InlinedCall,
    InlinedPanic,
}

/// A call in the optimized code that asks the heap for a constant number of elements.
#[derive(Clone, Debug)]
pub struct Allocation {
    pub point: Point,
    pub count: u64,
    pub element_bytes: u64,
    /// It adds to an array that exists.
    pub is_growth: bool,
}

#[derive(Debug, Default)]
pub struct Observations {
    pub allocations: Vec<Allocation>,
    pub loops: FxHashMap<LoopId, LoopFate>,
    /// What is left of the statement at each point.
    pub calls: FxHashSet<(Point, Remnant)>,
    /// The user's calls of library functions whose loops have vector instructions.
    pub vector_calls: FxHashSet<Point>,
    /// The functions that the program does not reach, which were compiled as if exported.
    pub unreached: FxHashSet<FunctionId>,
    /// The functions that run only as parts of their callers, into which the optimizer has inlined them.
    pub inlined: FxHashSet<FunctionId>,
    /// The functions whose code LLVM is given, the library's among them.
    pub reached: FxHashSet<FunctionId>,
    /// The functions of which the program calls only copies, made for the functions that it passes to them.
    pub superseded: FxHashSet<FunctionId>,
}

/// What LLVM's passes do to the loops and calls of these functions.
pub fn observe(program: &Program, sources: &Sources, options: &Options, wanted: &[FunctionId]) -> Result<Observations> {
    let subject = Subject { program, sources, options, machine: pipeline::machine(options)? };
    let (mut observations, reached) = subject.observe(&[])?;
    observations.reached.extend(reached.keys());
    observations.inlined = &inlined_into(program, reached.keys().copied()) - &observations.reached;
    let reached_origins: FxHashSet<_> =
        reached.keys().chain(&observations.inlined).map(|&id| origin(program, id)).collect();
    let absent = wanted.iter().copied().filter(|id| !reached.contains_key(id) && !observations.inlined.contains(id));
    let (superseded, unreached): (Vec<_>, Vec<_>) =
        absent.partition(|&id| reached_origins.contains(&origin(program, id)));
    observations.superseded.extend(superseded);
    if !unreached.is_empty() {
        let (alone, _) = subject.observe(&unreached)?;
        observations.unreached.extend(&unreached);
        let names: FxHashSet<_> = unreached.iter().map(|&id| program.functions[id].header.name.as_bytes()).collect();
        let is_new = |point: &Point| names.contains(&point.function[..]);
        observations.loops.extend(alone.loops.into_iter().filter(|((id, _), _)| !reached.contains_key(id)));
        observations.calls.extend(alone.calls.into_iter().filter(|call| is_new(&call.0)));
        observations.allocations.extend(alone.allocations.into_iter().filter(|it| is_new(&it.point)));
        observations.vector_calls.extend(alone.vector_calls.into_iter().filter(is_new));
    }
    Ok(observations)
}

/// The same for a function and for each copy that the optimizer has made of it.
fn origin(program: &Program, id: FunctionId) -> (&str, Span) {
    let header = &program.functions[id].header;
    (&header.name, header.span)
}

/// The functions that the optimizer has inlined into these, before LLVM.
fn inlined_into(program: &Program, callers: impl Iterator<Item = FunctionId>) -> FxHashSet<FunctionId> {
    callers.flat_map(|id| &program.functions[id].inlined).map(|call| call.function).collect()
}

impl Observations {
    /// A loop that is left in a wide copy is described by that copy.
    fn prefer_wide(&mut self, wide: Observations) {
        for (id, fate) in wide.loops.into_iter().filter(|(_, fate)| fate.survives || fate.has_vectors) {
            let baseline = self.loops.entry(id).or_default();
            *baseline = LoopFate { baseline_width: Some(baseline.width()), ..fate };
        }
        self.calls.extend(wide.calls);
        self.vector_calls.extend(wide.vector_calls);
    }
}

impl Point {
    pub fn new(function: &str, (line, column): (u32, u32)) -> Point {
        Point { function: function.into(), line_and_column: (line, column.min(crate::debug::locations::LAST_COLUMN)) }
    }
}

/// The symbols of each function that a module holds before LLVM's passes.
type Symbols = FxHashMap<FunctionId, Vec<String>>;

struct Subject<'a> {
    program: &'a Program,
    sources: &'a Sources,
    options: &'a Options,
    machine: Machine,
}

impl<'a> Subject<'a> {
    fn observe(&self, kept: &[FunctionId]) -> Result<(Observations, Symbols)> {
        let context = Context::create();
        let (module, symbols) = self.translate(&context, kept, true)?;
        let (simplified, early_remarks) = ffi::collect_remarks(&context, || self.machine.simplify(&context, &module));
        simplified?;
        let finish = |module, is_wide| self.observe_vectorizing(&context, module, &early_remarks, is_wide);
        // Remarks don't name their function, so the wide copies are vectorized in a module of their own.
        let twin = self.machine.makes_wide_copies.then(|| wide::twin(&self.machine, &module)).transpose()?;
        let mut observations = finish(&module, false)?;
        if let Some(twin) = &twin {
            observations.prefer_wide(finish(twin, true)?);
        }
        Ok((observations, symbols))
    }

    fn observe_vectorizing<'ctx>(
        &self,
        context: &'ctx Context,
        module: &Module<'ctx>,
        early_remarks: &[String],
        is_wide: bool,
    ) -> Result<Observations> {
        let mut observations = Observations::default();
        let watch =
            || walk::definitions(module).for_each(|it| remains::note_conditions(context, it, &mut observations));
        let (vectorized, remarks) =
            ffi::collect_remarks(context, || self.machine.vectorize_watched(context, module, watch));
        vectorized?;
        for (id, outcome) in remarks::read(early_remarks).into_iter().chain(remarks::read(&remarks)) {
            observations.loops.entry(id).or_default().outcomes.push(outcome);
        }
        let mut functions: Vec<_> = walk::definitions(module).collect();
        if is_wide {
            let kept = wide::worth_keeping(&functions);
            functions.retain(|function| kept.contains(function));
        }
        remains::survey(context, &functions, &mut observations);
        Ok(observations)
    }

    /// The `kept` functions are in the module whether or not anything calls them, and stay there.
    fn translate<'ctx>(
        &self,
        context: &'ctx Context,
        kept: &[FunctionId],
        tags_loops: bool,
    ) -> Result<(Module<'ctx>, Symbols)>
    where
        'a: 'ctx,
    {
        let module = self.machine.create_module(context);
        let mut unit = Unit::new(context, &module, self.program, self.sources, self.options)?;
        unit.tags_loops = tags_loops;
        kept.iter().for_each(|&id| unit.keep(id));
        unit.emit()?;
        let mut symbols = Symbols::default();
        let bodies = unit.functions.iter().map(|(variant, function)| (variant.id, function));
        // The entry that C calls is part of a function's code, and often all that is left of it.
        for (id, function) in bodies.chain(unit.c_entries.iter().map(|(&id, entry)| (id, entry))) {
            symbols.entry(id).or_default().push(function.get_name().to_string_lossy().into());
        }
        drop(unit);
        module.verify()?;
        Ok((module, symbols))
    }
}
