//! Keeps LLVM from inlining what would gain nothing, and would make a large function larger.
//!
//! LLVM inlines nearly any function that has one call, so a whole program can end up in `main`. Many of its passes are
//! quadratic in a function's length, and a portable build would copy all of it for one loop. So a large function keeps
//! each call that is not repeated and does much work. A huge one keeps its longest callees even if they are repeated.

use std::cmp::Reverse;

use inkwell::attributes::AttributeLoc;
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::values::{BasicValueEnum, CallSiteValue, FunctionValue, InstructionOpcode, InstructionValue};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::attributes::{UNREPEATED, flag, has_flag, has_mark};
use crate::{ffi, walk};

/// Sizes and constants show only once variables are out of memory.
pub const PREPARATION: &str = "function(simplifycfg,sroa,early-cse)";

/// These four are in instructions. LLVM inlines a small function at each of its calls.
const SMALL: usize = 100;
const LENGTHY: usize = 300;
const LARGE: usize = 600;
const HUGE: usize = 8000;
/// A loop with no more iterations may be unrolled to nearly nothing.
const FEW_ITERATIONS: u64 = 16;

/// A function as it will be after inlining.
#[derive(Clone, Copy)]
struct Estimate {
    size: usize,
    /// It has a loop whose trip count is not a small constant.
    has_open_loop: bool,
    is_called_once: bool,
}

/// Of a function that LLVM may inline.
struct Call<'ctx> {
    instruction: InstructionValue<'ctx>,
    site: CallSiteValue<'ctx>,
    callee: FunctionValue<'ctx>,
    /// It is in a loop, or its function may be.
    is_repeated: bool,
}

impl Call<'_> {
    fn is_forced(&self) -> bool {
        has_flag(self.callee, "alwaysinline")
    }

    fn is_expected_to_go(&self, callee: Estimate) -> bool {
        self.is_forced() || callee.size <= SMALL || callee.is_called_once
    }

    /// Whether its own cost is lost in the work that it does.
    fn is_negligible(&self, callee: Estimate) -> bool {
        let mut arguments = (0..self.site.count_arguments()).map(|index| walk::operand(self.instruction, index));
        !self.is_repeated && (callee.size > LENGTHY || callee.has_open_loop && !arguments.any(is_small_count))
    }
}

pub fn limit(context: &Context, module: &Module) {
    let calls: FxHashMap<_, _> = walk::definitions(module).map(|function| (function, calls_in(function))).collect();
    let mut counts = FxHashMap::<_, usize>::default();
    calls.values().flatten().for_each(|call| *counts.entry(call.callee).or_default() += 1);
    let mut estimates = FxHashMap::default();
    let callees = |function| calls[&function].iter().map(|call| call.callee);
    for function in walk::postorder(walk::definitions(module), callees) {
        let own = Estimate {
            size: walk::instructions(function).count(),
            has_open_loop: has_open_loop(function),
            is_called_once: counts.get(&function) == Some(&1) && function.get_linkage() == Linkage::Internal,
        };
        // A recursive call has no estimate.
        let known = calls[&function].iter().filter_map(|call| Some((call, *estimates.get(&call.callee)?)));
        let estimate = choose(context, own, known.collect());
        estimates.insert(function, estimate);
    }
}

/// Marks the calls that stay, and adds the others to the estimate.
fn choose(context: &Context, mut own: Estimate, mut calls: Vec<(&Call, Estimate)>) -> Estimate {
    let growth = |&(call, callee): &(&Call, Estimate)| if call.is_expected_to_go(callee) { callee.size } else { 0 };
    own.size = calls.iter().map(growth).fold(own.size, usize::saturating_add);
    let is_large = own.size > LARGE;
    calls.sort_by_key(|&(call, callee)| (!call.is_negligible(callee), call.is_repeated, Reverse(callee.size)));
    for pair @ (call, callee) in calls {
        if !call.is_forced() && (is_large && call.is_negligible(callee) || own.size > HUGE && growth(&pair) > SMALL) {
            call.site.add_attribute(AttributeLoc::Function, flag(context, "noinline"));
            own.size -= growth(&pair);
        } else if call.is_expected_to_go(callee) {
            own.has_open_loop |= callee.has_open_loop;
        }
    }
    own
}

fn calls_in<'ctx>(function: FunctionValue<'ctx>) -> Vec<Call<'ctx>> {
    let in_loops: FxHashSet<_> = walk::blocks_in_loops(function).collect();
    let call = |instruction: InstructionValue<'ctx>| {
        let site = CallSiteValue::try_from(instruction).ok()?;
        let callee =
            site.get_called_fn_value().filter(|&it| it.count_basic_blocks() > 0 && !has_flag(it, "noinline"))?;
        let is_repeated = !has_mark(function, UNREPEATED) || in_loops.contains(&instruction.get_parent()?);
        Some(Call { instruction, site, callee, is_repeated })
    };
    walk::instructions(function).filter_map(call).collect()
}

fn is_small_count(value: Option<BasicValueEnum>) -> bool {
    matches!(value, Some(BasicValueEnum::IntValue(int)) if int.get_type().get_bit_width() == 64
        && int.get_zero_extended_constant().is_some_and(|count| (1..=FEW_ITERATIONS).contains(&count)))
}

/// Loops are not rotated yet, so a counted one has its test in its header.
fn has_open_loop(function: FunctionValue) -> bool {
    walk::loop_headers(function).into_iter().any(|header| {
        let test = header.get_terminator().and_then(|branch| ffi::operand_instructions(branch).next());
        !test.is_some_and(|it| it.get_opcode() == InstructionOpcode::ICmp && is_small_count(walk::operand(it, 1)))
    })
}
