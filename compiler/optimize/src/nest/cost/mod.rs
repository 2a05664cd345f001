//! What pays: sizes and estimates for a processor. No other part of the optimizer judges that.
//!
//! Times are in cycles of a recent core, and need only rank the choices.

mod strips;

use co_mir::types::{Type, TypeKind};
use co_mir::{BinaryOp, Processor, UnaryOp, Version};

pub use self::strips::{IRREGULAR_SIZE_LIMIT, SEARCH_LEAD, iteration_time, lane_choices, least_strips, serial_latency};
use super::ir::{Access, Expr, Kind, LANE_LIMIT, Loop, Nest, Op, Statement};
use super::sets::Counter;
use super::strides::{Stride, Varying};
use super::transform::transpose;
use super::transform::vectorize::has_vector_form;
use super::walk;

/// The most statements of MIR in a nest.
pub const NEST_SIZE_LIMIT: usize = 1000;
/// No transformation makes a nest with more operations than this any larger.
pub const GROWTH_LIMIT: usize = 4000;
/// The most operations in a loop that is split, or whose iterations run in lockstep.
pub const COPIED_SIZE_LIMIT: usize = 600;
/// The most pairs of a store and an access to its array in a loop that is reordered. Each takes the solver some work.
pub const PAIR_LIMIT: usize = 500;
/// The most loops inside one another whose ranges move with such a loop's counter. Each is split in three.
pub const MOVING_RANGE_LIMIT: usize = 3;
/// A loop with no more iterations is not worth splitting.
pub const FEW_ITERATIONS: i128 = 32;

/// The first iterations of a loop over a short array are peeled, as jumping back would cost as much as they do.
pub const PEELED_ITERATIONS: i128 = 4;
pub const PEELED_SIZE_LIMIT: usize = 12;
/// In a filter this small, counting and testing for room are much of the work.
pub const BATCHED_SIZE_LIMIT: usize = 40;
pub const BATCH_ITERATIONS: i128 = 8;

/// The most operations in a fused loop. More would run out of registers and of prefetched streams.
pub const FUSED_SIZE_LIMIT: usize = 120;
/// How many rows one fused loop may run behind another.
pub const LONGEST_SHIFT: i128 = 3;
/// Innermost loops that could run on vectors have to stay free of dependences within this many iterations.
pub const FUSED_LANES: i128 = 64;

/// Each side of a cache tile. A square of doubles then stays in a second-level cache, and a panel in the first level.
pub const CACHE_TILE: i128 = 192;
/// For a loop whose strips leave triangles that are done the slow way.
pub const NARROW_TILE: i128 = 32;
/// Smaller nests would not make up for packing, or for getting the memory.
pub const LEAST_TILED_EXTENT: i128 = 24;
/// The strip of a loop that moves inward, and whose scalars then stay in the first-level cache.
pub const ROW_STRIP: i128 = 1024;
/// A walk down the columns of no more elements than this stays in the first-level cache.
const CACHED_ELEMENTS: f64 = 4096.0;

/// What a loop of unknown length is taken to make, and one in the version for small sizes.
const USUAL_ITERATIONS: f64 = 250.0;
const SMALL_ITERATIONS: f64 = 12.0;
const LEAST_HOT_ITERATIONS: f64 = 64.0;
/// A change has to bring the time down to this share.
pub const LEAST_GAIN: f64 = 0.8;
/// The most operations in the lockstep form of a body.
const LOCKSTEP_SIZE_LIMIT: f64 = 700.0;

const OPERATIONS_PER_CYCLE: f64 = 3.0;
const LOADS_PER_CYCLE: f64 = 2.0;
const ADDRESS_REGISTERS: f64 = 10.0;
/// Of a typical math function.
const CALL_OPERATIONS: f64 = 50.0;
const CALL_LATENCY: f64 = 50.0;
const FLOAT_LATENCY: f64 = 4.0;
const DIVISION_TIME: f64 = 5.0;
/// For a cache line that no prefetcher has brought in.
const MISS_TIME: f64 = 4.0;
/// To count and to jump back.
const LOOP_OPERATIONS: f64 = 2.0;
/// For entering a loop, and for mispredicting its end now and then.
const ENTRY_TIME: f64 = 6.0;

/// Which iterations run side by side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lockstep {
    pub vectors: Option<Vectors>,
    /// A loop, with how many of its iterations are unrolled and jammed.
    pub jam: Option<(Counter, i128)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Vectors {
    pub counter: Counter,
    pub lanes: u32,
    pub registers: u32,
}

impl Vectors {
    /// Each number of registers that is worth a thought, for lanes of this size.
    pub fn choices(counter: Counter, lane_bytes: u32, processor: Processor) -> impl Iterator<Item = Vectors> {
        let in_register = processor.vector_bytes / lane_bytes;
        [1, 2, 4, 8]
            .into_iter()
            .map(move |registers| Vectors { counter, lanes: registers * in_register, registers })
            .filter(|it| it.lanes <= LANE_LIMIT)
    }

    /// The same for a loop whose trip count may be known. If that is too few for a register, a part of one will do.
    pub fn choices_for(counted: &Loop, lane_bytes: u32, processor: Processor) -> Vec<Vectors> {
        let (counter, all) = (counted.counter, Vectors::choices(counted.counter, lane_bytes, processor));
        match counted.bounds.extent().as_constant() {
            None => all.filter(|it| iterations(counted) >= it.lanes.into() || it.registers == 1).collect(),
            Some(..=1) => Vec::new(),
            Some(count) if count < (processor.vector_bytes / lane_bytes).into() => {
                vec![Vectors { counter, lanes: 1 << count.ilog2(), registers: 1 }]
            }
            Some(count) => all.filter(|it| count >= it.lanes.into()).collect(),
        }
    }
}

/// The narrower vectors that leave at most one of a known number of iterations. `None` if a mask would be faster.
pub fn narrower_vectors(left: i128, processor: Processor) -> Option<Vec<i128>> {
    let sizes = (1..i128::BITS - left.leading_zeros()).rev().map(|bit| 1 << bit).filter(|size| left & size != 0);
    (processor != Processor::AVX512 || left.count_ones() <= 2).then(|| sizes.collect())
}

pub const JAM_FACTORS: [i128; 3] = [2, 4, 8];

/// The rows and the vectors of a register tile, for a kernel that keeps this many sums in each of its cells.
pub fn register_tile(counter: Counter, lane_bytes: u32, sums: usize, processor: Processor) -> (i128, Vectors) {
    let wanted = (processor.vector_registers / 8 / sums.next_power_of_two().min(2) as u32).max(1);
    let vectors = Vectors::choices(counter, lane_bytes, processor)
        .filter(|it| it.registers <= wanted)
        .last()
        .expect("one register will do");
    // The others hold one operand's vectors, the other's scalar, and a product. SSE2 overwrites an operand.
    let spare = vectors.registers + 2 + u32::from(processor == Processor::SSE2);
    let most = (processor.vector_registers - spare) as usize / (vectors.registers as usize * sums);
    ([6, 4, 3, 2].into_iter().find(|&rows| rows <= most).unwrap_or(1) as i128, vectors)
}

/// Whether it is sure to have few iterations.
pub fn is_short(nest: &Nest, counter: Counter) -> bool {
    nest.domain_around(counter).implies(&(-nest.get(counter).bounds.extent() + FEW_ITERATIONS))
}

pub fn iterations(counted: &Loop) -> f64 {
    let usual = if counted.source.version == Version::InOrder { SMALL_ITERATIONS } else { USUAL_ITERATIONS };
    counted.bounds.extent().as_constant().map_or(usual, |extent| extent.max(0) as f64)
}

/// Whether statements are worth a copy for each processor: they have a loop in a loop, long enough to make up for a
/// call, that runs on vectors or that LLVM may well vectorize.
pub fn is_hot(nest: &Nest, body: &[Statement]) -> bool {
    fn most_iterations(body: &[Statement]) -> f64 {
        let of_loop = |it: &&Loop| (iterations(it) / it.step as f64).ceil() * most_iterations(&it.body);
        walk::loops(body).iter().map(of_loop).fold(1.0, f64::max)
    }
    let loops = walk::loops(body);
    let is_kernel = |counted: &&&Loop| !walk::has_loop(&counted.body) && !counted.source.is_short;
    let has_vectors = |kernel: &Loop| walk::has_vectors(&kernel.body) || has_vector_form(nest, kernel.counter).is_ok();
    loops.iter().any(|outer| walk::has_loop(&outer.body))
        && most_iterations(body) >= LEAST_HOT_ITERATIONS
        && loops.iter().filter(is_kernel).any(|kernel| has_vectors(kernel))
}

/// Whether all that these loops touch is likely to stay in the cache.
pub fn stays_in_cache(loops: &[&Loop]) -> bool {
    loops.iter().map(|counted| iterations(counted)).product::<f64>() <= CACHED_ELEMENTS
}

/// Whether a loop and those inside it have constant trip counts, and touch little.
pub fn is_surely_cached(counted: &Loop) -> bool {
    let loops = [&[counted][..], &walk::loops(&counted.body)].concat();
    loops.iter().all(|it| it.bounds.extent().as_constant().is_some()) && stays_in_cache(&loops)
}

/// The time of a whole regular loop. Infinite if its code or its sums would be too much.
pub fn time(nest: &Nest, outermost: &Loop, plan: Lockstep, processor: Processor) -> f64 {
    let varying = |counter: Counter| Varying::new(&nest.get(counter).body, counter);
    let (lanes, copies) = (plan.vectors.map(|it| varying(it.counter)), plan.jam.map(|it| varying(it.0)));
    let mut estimator = Estimator { nest, processor, plan, lanes, copies, open: Vec::new(), size: 0.0 };
    let time = estimator.whole_loop(outermost);
    // Of two that are equally fast, the smaller is better.
    if estimator.size > LOCKSTEP_SIZE_LIMIT && plan.jam.is_some() {
        f64::INFINITY
    } else {
        time * (1.0 + estimator.size.ln_1p() / 50.0)
    }
}

struct Estimator<'n, 'a> {
    nest: &'n Nest<'a>,
    processor: Processor,
    plan: Lockstep,
    lanes: Option<Varying>,
    copies: Option<Varying>,
    open: Vec<&'n Loop>,
    size: f64,
}

/// Of one iteration.
#[derive(Default)]
struct Work {
    operations: f64,
    loads: f64,
    stores: f64,
    divisions: f64,
    misses: f64,
    /// That hold a value throughout the loop.
    registers: f64,
}

impl<'n> Estimator<'n, '_> {
    fn is_open(&self, counter: Counter) -> bool {
        self.open.iter().any(|counted| counted.counter == counter)
    }

    fn vectors(&self) -> Option<Vectors> {
        self.plan.vectors.filter(|it| self.is_open(it.counter))
    }

    fn jam(&self) -> Option<(Counter, i128)> {
        self.plan.jam.filter(|it| self.is_open(it.0))
    }

    fn whole_loop(&mut self, counted: &'n Loop) -> f64 {
        let lanes = self.plan.vectors.filter(|it| it.counter == counted.counter).map_or(1.0, |it| it.lanes.into());
        let copies = self.plan.jam.filter(|it| it.0 == counted.counter).map_or(1.0, |it| it.1 as f64);
        // What is left over takes about as long as a whole strip, or as half of one for each iteration.
        let count = iterations(counted);
        let strips = (count / lanes).ceil() / copies + (count % copies) * (0.5 - 1.0 / copies).max(0.0);
        self.open.push(counted);
        let mut body = Body {
            varying: Varying::new(&counted.body, counted.counter),
            seen: Vec::new(),
            stored: Vec::new(),
            work: Work::default(),
            hoisted: Some(Work::default()),
        };
        let inner = self.statements(&counted.body, &mut body);
        let Work { operations, loads, stores, divisions, misses, registers } = body.work;
        // The values on their way through an expression need some registers too.
        let passing = self.vectors().map_or(1.0, |it| f64::from(it.registers).min(4.0)) + 2.0;
        let spills = (registers + passing - f64::from(self.processor.vector_registers)).max(0.0);
        let limits = [
            (operations + LOOP_OPERATIONS) / OPERATIONS_PER_CYCLE,
            loads / LOADS_PER_CYCLE,
            stores,
            divisions * DIVISION_TIME,
            self.latency(counted),
        ];
        self.size += operations + loads + stores;
        self.open.pop();
        let before =
            body.hoisted.map_or(0.0, |it| (it.operations / OPERATIONS_PER_CYCLE).max(it.loads / LOADS_PER_CYCLE));
        ENTRY_TIME + before + strips * (inner + limits.into_iter().fold(0.0, f64::max) + misses * MISS_TIME + spills)
    }

    /// Returns the time of the loops among them.
    fn statements(&mut self, statements: &'n [Statement], body: &mut Body<'n>) -> f64 {
        let mut inner = 0.0;
        for statement in statements {
            statement.exprs().into_iter().take(1).for_each(|expr| self.expr(expr, body));
            match &statement.kind {
                Kind::Loop(counted) => inner += self.whole_loop(counted),
                Kind::If(condition, then, otherwise) => {
                    let arms = self.statements(then, body) + self.statements(otherwise, body);
                    inner += arms + self.instances(condition);
                }
                Kind::Set(variable, value) if value.any(&|part| part.as_variable() == Some(*variable)) => {
                    body.work.registers += self.instances(value)
                }
                Kind::Store { target, value, .. } if !body.stored.contains(&target) => {
                    body.stored.push(target);
                    match target.mentions(body.varying.counter) {
                        true => body.work.stores += self.transfers(target, &mut body.work),
                        false => body.work.registers += self.instances(value),
                    }
                }
                _ => {}
            }
        }
        inner
    }

    /// How many instructions do one operation for all the iterations that run side by side.
    fn instances(&self, expr: &Expr) -> f64 {
        let varies = |varying: &Option<Varying>| varying.as_ref().is_some_and(|varying| varying.has(expr));
        let registers = self.vectors().filter(|_| varies(&self.lanes)).map_or(1.0, |it| {
            (f64::from(it.lanes) * self.nest.types.layout(expr.ty).size as f64 / f64::from(self.processor.vector_bytes))
                .max(it.registers.into())
        });
        registers * self.jam().filter(|_| varies(&self.copies)).map_or(1.0, |it| it.1 as f64)
    }

    fn expr(&self, expr: &'n Expr, body: &mut Body<'n>) {
        if body.seen.contains(&expr) || matches!(expr.op, Op::Constant(_) | Op::Variable(_)) {
            return;
        }
        body.seen.push(expr);
        let count = self.instances(expr);
        if !body.varying.has(expr)
            && let Some(hoisted) = body.hoisted.take()
        {
            // It leaves the loop. If no register is free for it, it can be an operand in memory.
            body.work.registers += count / 2.0;
            body.seen.pop();
            let inside = std::mem::replace(&mut body.work, hoisted);
            self.expr(expr, body);
            body.hoisted = Some(std::mem::replace(&mut body.work, inside));
            return;
        }
        expr.operands.iter().for_each(|operand| self.expr(operand, body));
        let is_vector = self.vectors().is_some() && self.lanes.as_ref().is_some_and(|lanes| lanes.has(expr));
        let is_wide = |ty: Type| {
            is_vector && self.processor.vector_bytes < 64 && self.nest.types.integer(ty).is_some_and(|it| it.bits == 64)
        };
        let is_float = matches!(self.nest.types.kind(expr.ty), TypeKind::Float { .. });
        match &expr.op {
            Op::Call(..) => body.work.operations += CALL_OPERATIONS * count,
            Op::Load(access) => body.work.loads += self.transfers(access, &mut body.work),
            Op::Binary(BinaryOp::Divide) | Op::Unary(UnaryOp::SquareRoot) if is_float => body.work.divisions += count,
            Op::Binary(BinaryOp::Divide | BinaryOp::Remainder) | Op::Exact(BinaryOp::Divide | BinaryOp::Remainder) => {
                let is_shift = matches!(expr.operands[1].op, Op::Constant(super::ir::Literal::Int(divisor)) if divisor.count_ones() == 1);
                body.work.operations += count
                    * if is_shift {
                        2.0
                    } else if is_wide(expr.ty) {
                        24.0
                    } else {
                        6.0
                    };
            }
            Op::Binary(BinaryOp::Multiply | BinaryOp::Min | BinaryOp::Max) | Op::Exact(BinaryOp::Multiply)
                if is_wide(expr.ty) =>
            {
                body.work.operations += 4.0 * count
            }
            Op::Convert if is_wide(expr.ty) || is_wide(expr.operands[0].ty) => body.work.operations += 5.0 * count,
            _ => body.work.operations += count,
        }
    }

    /// The loads or the stores that an access takes. Adds its shuffles and its misses to the work.
    fn transfers(&self, access: &Access, work: &mut Work) -> f64 {
        let (stride, size) =
            (|counter| self.nest.stride(access, counter), self.nest.types.layout(self.nest.type_of(access)).size);
        let own = self.open[self.open.len() - 1].counter;
        let (across, copies) = self
            .jam()
            .filter(|it| access.mentions(it.0))
            .map_or((Stride::Still, 1.0), |it| (stride(it.0), it.1 as f64));
        let (along, lanes, registers) = match self.vectors().filter(|it| access.mentions(it.counter)) {
            Some(vectors) => (stride(vectors.counter), f64::from(vectors.lanes), f64::from(vectors.registers)),
            None => (Stride::Still, 1.0, 1.0),
        };
        if stride(own) == Stride::Far && !stays_in_cache(&self.open[self.open.len().saturating_sub(2)..]) {
            let lines =
                |stride, count: f64| if stride == Stride::Far { count } else { (count * size as f64 / 64.0).max(1.0) };
            work.misses += lines(along, lanes) * lines(across, copies);
        }
        let columns =
            transpose::columns(size).map(|it| it as f64).filter(|&columns| across == Stride::Unit && copies >= columns);
        let (transfers, shuffles) = match (along, columns) {
            (Stride::Still | Stride::Unit, _) => (registers, 0.0),
            (Stride::Reverse, _) => (registers, registers),
            (_, Some(columns)) => (lanes / columns, lanes / columns / 2.0 + registers * columns.log2()),
            (_, None) => (lanes, 1.5 * lanes),
        };
        // Each row needs a register for its address, or a load of that.
        let rows = if along == Stride::Far { lanes } else { 1.0 } * if across == Stride::Far { copies } else { 1.0 };
        work.operations += shuffles * copies;
        transfers * copies * if rows > ADDRESS_REGISTERS { 2.0 } else { 1.0 }
    }

    /// How long an iteration has to wait for the one before.
    fn latency(&self, counted: &Loop) -> f64 {
        let mut longest = 0.0_f64;
        for statement in counted
            .body
            .iter()
            .flat_map(|it| it.bodies().into_iter().flatten().filter(|_| it.as_loop().is_none()).chain([it]))
        {
            let (value, chain) = match &statement.kind {
                Kind::Set(variable, value) if is_read_first(&counted.body, *variable) => (
                    value,
                    self.chain(value, &|part| part.as_variable().is_some_and(|it| is_read_first(&counted.body, it))),
                ),
                Kind::Store { target, value, .. } => {
                    let earlier = target.substituted(counted.counter, &(super::sets::Poly::from(counted.counter) - 1));
                    (value, self.chain(value, &|part| matches!(&part.op, Op::Load(access) if *access == earlier)))
                }
                _ => continue,
            };
            let is_own = |counter| match &statement.kind {
                Kind::Store { target, .. } => target.mentions(counter) && counter != counted.counter,
                _ => counter != counted.counter && self.copies.as_ref().is_some_and(|copies| copies.has(value)),
            };
            longest =
                longest.max(chain.unwrap_or(0.0) * self.jam().filter(|it| !is_own(it.0)).map_or(1.0, |it| it.1 as f64));
        }
        longest
    }

    fn chain(&self, expr: &Expr, is_start: &impl Fn(&Expr) -> bool) -> Option<f64> {
        if is_start(expr) {
            return Some(0.0);
        }
        let own = match (&expr.op, self.nest.types.is_float(expr.ty)) {
            (Op::Binary(BinaryOp::Divide) | Op::Unary(UnaryOp::SquareRoot), _) => 3.0 * DIVISION_TIME,
            (Op::Call(..), _) => CALL_LATENCY,
            (_, true) | (Op::Binary(BinaryOp::Multiply), _) => FLOAT_LATENCY,
            _ => 1.0,
        };
        expr.operands
            .iter()
            .filter_map(|operand| self.chain(operand, is_start))
            .reduce(f64::max)
            .map(|longest| longest + own)
    }
}

struct Body<'n> {
    varying: Varying,
    seen: Vec<&'n Expr>,
    stored: Vec<&'n Access>,
    work: Work,
    /// What is done once, before the loop. `None` while `work` stands for it.
    hoisted: Option<Work>,
}

/// Whether a body assigns the variable, but first reads what the last iteration left in it.
fn is_read_first(body: &[Statement], variable: super::ir::Variable) -> bool {
    let first = body.iter().find(|statement| walk::uses(statement.alone(), variable));
    let is_fresh = |first: &Statement| match &first.kind {
        Kind::Set(set, value) => *set == variable && !value.any(&|part| part.as_variable() == Some(variable)),
        Kind::If(_, then, otherwise) => {
            [then, otherwise].iter().all(|arm| !arm.is_empty() && !is_read_first(arm, variable))
        }
        _ => false,
    };
    walk::assigned(body).contains(&variable) && !first.is_some_and(is_fresh)
}
