//! One function's body. Each statement is translated on its own, in the order of the MIR, and only blocks that the
//! entry reaches are. No instruction is undefined for any operands that the MIR allows.

mod arrays;
mod boxes;
mod buffers;
mod calls;
mod checks;
mod locals;
mod memory;
mod places;
mod scalars;
mod scopes;
mod scratch;
mod sums;
mod values;
mod variables;
mod vectors;

use co_mir::alias::Owner;
use co_mir::types::{Type, Types};
use co_mir::{
    BlockId, Constant, Function, InlinedId, Local, Loop, Operand, Place, Role, StatementKind, TerminatorKind,
    Unrolling, Vectorizing, Version,
};
use co_syntax::{Span, focus};
use index_vec::{IndexVec, index_vec};
use inkwell::basic_block::BasicBlock;
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::debug_info::DILocation;
use inkwell::values::{BasicValueEnum, FunctionValue, IntValue};

use self::buffers::Buffer;
use self::locals::Home;
use self::scopes::Scopes;
use crate::debug::locations::Scope;
use crate::debug::plumbing::Plumbing;
use crate::loop_tags::Tags;
use crate::symbols::Routine;
use crate::unit::functions::Variant;
use crate::unit::{Unit, recursion};
use crate::{Result, ffi, loop_properties};

/// The odds that clang gives to `__builtin_expect`.
const LIKELY_ODDS: u64 = 2000;
/// Enough to move a block out of the way, but not to have it count as cold.
pub const LAYOUT_ODDS: u64 = 8;
/// For the test before a versioned loop. At longer odds LLVM would inline nothing into the fallback, which may be hot.
const GUARD_ODDS: u64 = 16;
/// In statements. Parts of code generation are quadratic in a block's length, even in a function that is not optimized.
const LONGEST_BLOCK: usize = 500;

/// A small value, as its `Representation` lists the scalars.
type Scalars<'ctx> = Vec<BasicValueEnum<'ctx>>;

struct Body<'a, 'unit, 'ctx> {
    unit: &'a mut Unit<'unit, 'ctx>,
    context: &'ctx Context,
    types: &'ctx Types,
    function: &'ctx Function,
    /// The variant that the function's calls of itself go to.
    next_variant: Variant,
    code: FunctionValue<'ctx>,
    scope: Scope<'ctx>,
    /// The scope of each function that MIR has inlined, and which of them the current block belongs to.
    inlined_scopes: IndexVec<InlinedId, Scope<'ctx>>,
    inlined: Option<InlinedId>,
    builder: Builder<'ctx>,
    /// Stays at the end of the first block, which holds the stack slots and nothing else.
    frame: Builder<'ctx>,
    blocks: IndexVec<BlockId, Option<BasicBlock<'ctx>>>,
    /// Where each `Return` goes.
    exit: Option<BasicBlock<'ctx>>,
    exit_location: Option<DILocation<'ctx>>,
    homes: IndexVec<Local, Home<'ctx>>,
    scopes: IndexVec<Owner, Scopes<'ctx>>,
    /// The caller's buffers for the result's arrays.
    lent: Vec<Buffer<'ctx>>,
    tags: Option<Tags>,
    plumbing: Option<Plumbing<'ctx>>,
}

pub fn emit<'ctx>(unit: &mut Unit<'_, 'ctx>, variant: Variant) -> Result {
    let (context, program) = (unit.context, unit.program);
    let function = &program.functions[variant.id];
    focus::set(function.header.span);
    let code = unit.function(variant);
    if function.header.kind == co_mir::FunctionKind::Atomic && program.has_parallel_loops {
        return unit.emit_atomic(function, code);
    }
    let frame = context.create_builder();
    frame.position_at_end(context.append_basic_block(code, "frame"));
    let blocks = function.blocks.iter().zip(reachable_blocks(function));
    let blocks =
        blocks.map(|(block, reached)| reached.then(|| context.append_basic_block(code, block.label))).collect();
    Body {
        scope: unit.locations.open(code, variant.id, &function.header, false),
        inlined_scopes: IndexVec::new(),
        inlined: None,
        tags: unit.tags_loops.then(|| Tags::new(variant.id, function)),
        plumbing: unit.locations.plumbing(function),
        next_variant: recursion::next_variant(unit, variant),
        unit,
        context,
        types: &program.types,
        function,
        code,
        builder: context.create_builder(),
        frame,
        blocks,
        exit: None,
        exit_location: None,
        homes: IndexVec::new(),
        scopes: IndexVec::new(),
        lent: buffers::receive(code, variant.buffers),
    }
    .emit()
}

fn is_fallback(source: &Loop) -> bool {
    source.version == Version::Fallback
}

fn reachable_blocks(function: &Function) -> IndexVec<BlockId, bool> {
    let mut reached = index_vec![false; function.blocks.len()];
    let mut pending = vec![BlockId::ENTRY];
    while let Some(block) = pending.pop() {
        if !std::mem::replace(&mut reached[block], true) {
            pending.extend(function.blocks[block].terminator.kind.successors());
        }
    }
    reached
}

impl<'ctx> Body<'_, '_, 'ctx> {
    fn emit(mut self) -> Result {
        let function = self.function;
        self.builder.position_at_end(self.block(BlockId::ENTRY));
        self.move_to(function.header.span);
        self.set_up_locals()?;
        self.declare_scopes()?;
        self.end_prologue();
        self.describe_variables(None)?;
        self.open_inlined_scopes()?;
        for (id, block) in function.blocks.iter_enumerated() {
            let Some(start) = self.blocks[id] else { continue };
            if id != BlockId::ENTRY {
                self.builder.position_at_end(start);
            }
            // A loop's tag has to cover the code that was inlined into it.
            self.inlined = block.inlined.filter(|_| self.tags.is_none());
            self.tag(|tags| tags.of_statements(id));
            for (position, statement) in (1..).zip(&block.statements) {
                if position % LONGEST_BLOCK == 0 {
                    let rest = self.next_block(block.label);
                    self.builder.build_unconditional_branch(rest)?;
                    self.builder.position_at_end(rest);
                }
                self.scope.in_plumbing = self.plumbing.as_ref().is_some_and(|it| it.has_statement(statement));
                self.move_to(statement.span);
                self.statement(&statement.kind)?;
            }
            self.tag(|tags| tags.of_terminator(function, id));
            self.scope.in_plumbing = self.plumbing.as_ref().is_some_and(|it| it.has_terminator(&block.terminator));
            self.move_to(block.terminator.span);
            self.terminator(&block.terminator.kind, block.heads_loop.as_ref())?;
            if let TerminatorKind::Jump(head) = block.terminator.kind
                && head <= id
                && let Some(closed) = &function.blocks[head].heads_loop
            {
                self.guide_loop(closed);
            }
            if self.tags.as_ref().is_some_and(|tags| tags.closes_loop(function, id)) {
                ffi::locate_loop(self.context, self.current_block().get_terminator().expect("the block is complete"));
            }
        }
        if let Some(exit) = self.exit {
            self.builder.position_at_end(exit);
            if let Some(location) = self.exit_location.filter(|_| self.unit.locations.debug.is_some()) {
                self.builder.set_current_debug_location(location);
            }
            self.leave()?;
        }
        self.frame.build_unconditional_branch(self.block(BlockId::ENTRY))?;
        Ok(())
    }

    fn statement(&mut self, statement: &StatementKind) -> Result {
        match statement {
            StatementKind::Assign(place, rvalue) => self.assign(place, rvalue),
            StatementKind::Check(check) => self.check(check),
            StatementKind::StorageLive(local) => self.begin_storage(*local),
            StatementKind::StorageDead(local) => self.end_storage(*local),
            StatementKind::Drop(place) => self.drop_value(place),
            StatementKind::Forget(_) | StatementKind::EndViews(..) => Ok(()),
            StatementKind::EnterArena { bytes, .. } => {
                let bytes = self.offset(*bytes)?;
                self.run_routine(Routine::EnterArena, &[bytes.into()])
            }
            StatementKind::LeaveArena(_) => self.run_routine(Routine::LeaveArena, &[]),
            StatementKind::Free(array) => self.free_storage(array),
            StatementKind::MoveToHeap(array) => self.move_to_heap(array),
            StatementKind::HandOver { array, buffer } => self.hand_over(array, *buffer),
            StatementKind::Swap(first, second) => self.swap(first, second),
            StatementKind::Push { array, value } => self.push(array, value),
            StatementKind::PushAll { array, source } => self.push_all(array, source),
            StatementKind::StoreLanes { first, value, mask } => self.store_lanes(first, value, mask.as_ref()),
            StatementKind::FreeScratch(view) => self.free_scratch(*view),
            StatementKind::SetLen { array, len } => self.set_len(array, len),
            StatementKind::CopyElements { destination, source } => self.copy_elements(destination, source),
        }
    }

    fn terminator(&mut self, terminator: &TerminatorKind, headed: Option<&Loop>) -> Result {
        match terminator {
            TerminatorKind::Jump(target) => self.builder.build_unconditional_branch(self.block(*target))?,
            TerminatorKind::Branch { condition, then, otherwise } => {
                let condition = self.integer(condition)?;
                if self.function.blocks[*otherwise].role == Role::Unlikely {
                    return self.branch_likely(condition, self.block(*then), self.block(*otherwise), GUARD_ODDS);
                }
                if headed.is_some_and(|source| source.version == Version::Rest) {
                    let ends = self.builder.build_not(condition, "")?;
                    return self.branch_likely(ends, self.block(*otherwise), self.block(*then), LAYOUT_ODDS);
                }
                self.builder.build_conditional_branch(condition, self.block(*then), self.block(*otherwise))?
            }
            TerminatorKind::Switch { subject, cases, otherwise } => {
                let ty = self.operand_type(subject);
                let subject = self.integer(subject)?;
                let mut arms = Vec::with_capacity(cases.len());
                for &(value, target) in cases {
                    arms.push((self.integer(&Operand::Constant(Constant::int(value), ty))?, self.block(target)));
                }
                self.builder.build_switch(subject, self.block(*otherwise), &arms)?
            }
            TerminatorKind::Return => {
                self.exit_location = self.builder.get_current_debug_location();
                let exit = *self.exit.get_or_insert_with(|| self.context.append_basic_block(self.code, "return"));
                self.builder.build_unconditional_branch(exit)?
            }
            TerminatorKind::Panic(message) => return self.panic_with_message(message),
            TerminatorKind::Unreachable => self.builder.build_unreachable()?,
        };
        Ok(())
    }

    /// For the loop that the current block closes.
    fn guide_loop(&self, closed: &Loop) {
        let context = self.context;
        let switch = |name| loop_properties::switch(context, name);
        let mut properties = Vec::new();
        if closed.is_short || is_fallback(closed) || closed.vectorizing != Vectorizing::UpToLlvm {
            properties.extend(loop_properties::scalar(context));
        }
        properties.extend(match closed.unrolling {
            _ if is_fallback(closed) => Some(switch("llvm.loop.unroll.disable")),
            Unrolling::Whole => Some(switch("llvm.loop.unroll.full")),
            Unrolling::UpToLlvm if !closed.is_short => None,
            Unrolling::UpToLlvm | Unrolling::Unwanted => Some(loop_properties::rolled(context)),
        });
        if !properties.is_empty() {
            let branch = self.current_block().get_terminator().expect("the block is complete");
            ffi::describe_loop(context, branch, &properties);
        }
    }

    fn tag(&mut self, choose: impl FnOnce(&Tags) -> Option<String>) {
        self.unit.locations.tag(&mut self.scope, self.tags.as_ref().and_then(choose));
    }

    fn move_to(&mut self, span: Span) {
        focus::set(span);
        let scope = self.inlined.map_or(&mut self.scope, |id| &mut self.inlined_scopes[id]);
        self.unit.locations.move_to(&self.builder, scope, span);
    }

    fn open_inlined_scopes(&mut self) -> Result {
        for inlined in &self.function.inlined {
            let caller = inlined.caller.map_or(&mut self.scope, |id| &mut self.inlined_scopes[id]);
            let header = &self.unit.program.functions[inlined.function].header;
            let scope = self.unit.locations.open_inlined(inlined.function, header, caller, inlined.call);
            let id = self.inlined_scopes.push(scope);
            self.describe_variables(Some(id))?;
        }
        Ok(())
    }

    fn block(&self, id: BlockId) -> BasicBlock<'ctx> {
        self.blocks[id].expect("a reachable block leads to reachable blocks")
    }

    /// A new block, right after the current one.
    fn next_block(&self, label: &str) -> BasicBlock<'ctx> {
        self.context.insert_basic_block_after(self.current_block(), label)
    }

    fn current_block(&self) -> BasicBlock<'ctx> {
        self.builder.get_insert_block().expect("the builder is in a block")
    }

    fn branch_likely(
        &self,
        condition: IntValue<'ctx>,
        likely: BasicBlock<'ctx>,
        rare: BasicBlock<'ctx>,
        odds: u64,
    ) -> Result {
        ffi::set_odds(self.context, self.builder.build_conditional_branch(condition, likely, rare)?, odds);
        Ok(())
    }

    /// Emits code that runs only if `condition` holds.
    fn when(&mut self, condition: IntValue<'ctx>, label: &str, emit: impl FnOnce(&mut Self) -> Result) -> Result {
        match condition.get_zero_extended_constant() {
            Some(0) => return Ok(()),
            Some(_) => return emit(self),
            None => {}
        }
        let done = self.next_block(&format!("{label}.done"));
        let taken = self.next_block(label);
        self.builder.build_conditional_branch(condition, taken, done)?;
        self.builder.position_at_end(taken);
        emit(self)?;
        self.builder.build_unconditional_branch(done)?;
        self.builder.position_at_end(done);
        Ok(())
    }

    fn word(&self, value: u64) -> IntValue<'ctx> {
        self.unit.representations.word.const_int(value, false)
    }

    fn place_type(&self, place: &Place) -> Type {
        self.unit.program.place_type(self.function, place)
    }

    fn operand_type(&self, operand: &Operand) -> Type {
        self.unit.program.operand_type(self.function, operand)
    }
}
