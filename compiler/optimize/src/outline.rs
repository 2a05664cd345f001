//! Outlining: a region of a function becomes a function of its own, which can be compiled for another processor.
//!
//! Scalars, references and views that have no address go in as arguments, and come back as a tuple if they change. Any
//! other local that the region shares is passed by its address.

use co_mir::types::{Type, TypeKind};
use co_mir::{
    Access, Block, BlockId, Call, Callee, CpuLevel, Function, FunctionId, Header, Inlined, InlinedId, Inlining,
    Linkage, Local, LocalDeclaration, Operand, Place, Program, Projection, Rewriter, Rvalue, Statement, StatementKind,
    TargetFacts, Terminator, TerminatorKind, Variable,
};
use co_syntax::Span;
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

/// The blocks from `entry` up to `exit`. They call nothing, can't panic, and have no other way in or out.
pub struct Region {
    pub entry: BlockId,
    pub exit: BlockId,
    pub level: CpuLevel,
    pub span: Span,
}

/// What a whole function does with a local.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    blocks: usize,
    pub has_address: bool,
    is_written: bool,
}

/// How a region and the code around it hand locals to each other.
#[derive(Default)]
pub struct Interface {
    pub by_value: Vec<Local>,
    pub by_address: Vec<Local>,
    results: Vec<Local>,
    pub private: Vec<Local>,
}

pub fn outline(program: &mut Program, id: FunctionId, regions: &[Region]) {
    let function = &program.functions[id];
    let everywhere = usages(function, function.blocks.indices());
    let interfaces: Vec<_> = regions.iter().map(|region| interface(program, function, region, &everywhere)).collect();
    for (region, interface) in regions.iter().zip(&interfaces) {
        let callee = extract(program, id, region, interface, &everywhere);
        let callee = program.functions.push(callee);
        call_instead(program, id, region, interface, callee);
    }
    program.functions[id].remove_unreachable_blocks();
}

fn for_each_place(block: &Block, mut visit: impl FnMut(&Place, Access)) {
    block.statements.iter().for_each(|statement| statement.kind.for_each_place(&mut visit));
    block.terminator.kind.for_each_place(visit);
}

pub fn usages(function: &Function, blocks: impl Iterator<Item = BlockId>) -> FxHashMap<Local, Usage> {
    let mut usages = FxHashMap::<Local, Usage>::default();
    for block in blocks {
        let mut seen = FxHashSet::default();
        for_each_place(&function.blocks[block], |place, access| {
            let Some(local) = place.root_local() else { return };
            let (usage, is_whole) = (usages.entry(local).or_default(), place.projections.is_empty());
            usage.blocks += usize::from(seen.insert(local));
            usage.has_address |= is_whole && access == Access::Borrow;
            usage.is_written |= is_whole && matches!(access, Access::Write | Access::Modify);
        });
    }
    usages
}

/// With the entry first.
fn blocks_of(function: &Function, region: &Region) -> Vec<BlockId> {
    let (mut blocks, mut seen) = (vec![region.entry], FxHashSet::from_iter([region.entry, region.exit]));
    let mut position = 0;
    while let Some(&block) = blocks.get(position) {
        blocks.extend(function.blocks[block].terminator.kind.successors().filter(|&next| seen.insert(next)));
        position += 1;
    }
    blocks
}

fn interface(
    program: &Program,
    function: &Function,
    region: &Region,
    everywhere: &FxHashMap<Local, Usage>,
) -> Interface {
    let (mut interface, types) = (Interface::default(), &program.types);
    let mut inside: Vec<_> = usages(function, blocks_of(function, region).into_iter()).into_iter().collect();
    inside.sort_unstable_by_key(|entry| entry.0);
    for (local, usage) in inside {
        let ty = function.locals[local].ty;
        let is_atomic =
            types.is_scalar(ty) || types.referent(ty).is_some() || matches!(types.kind(ty), TypeKind::Vector(..));
        let is_shared = usage.blocks < everywhere[&local].blocks || local.index() <= function.parameter_count;
        if !is_atomic || everywhere[&local].has_address {
            interface.by_address.push(local);
            continue;
        }
        let is_input = is_shared && (!usage.is_written || is_live(function, region.entry, local));
        if is_input { &mut interface.by_value } else { &mut interface.private }.push(local);
        if is_shared && usage.is_written && is_live(function, region.exit, local) {
            interface.results.push(local);
        }
    }
    interface
}

/// Whether some path from the start of a block reads the local before it writes it.
fn is_live(function: &Function, start: BlockId, local: Local) -> bool {
    let (mut pending, mut seen) = (vec![start], FxHashSet::from_iter([start]));
    while let Some(block) = pending.pop() {
        let mut is_read = None;
        for_each_place(&function.blocks[block], |place, access| {
            if place.root_local() == Some(local) {
                is_read.get_or_insert(access != Access::Write || !place.projections.is_empty());
            }
        });
        match is_read {
            Some(true) => return true,
            Some(false) => {}
            None => pending.extend(function.blocks[block].terminator.kind.successors().filter(|&it| seen.insert(it))),
        }
    }
    false
}

/// From the caller's locals to the callee's.
#[derive(Default)]
pub struct Renaming {
    pub locals: FxHashMap<Local, Local>,
    pub addresses: FxHashSet<Local>,
}

impl Rewriter for Renaming {
    fn local(&mut self, local: &mut Local) {
        *local = self.locals[local];
    }

    fn place(&mut self, place: &mut Place) {
        if place.root_local().is_some_and(|root| self.addresses.contains(&root)) {
            place.projections.insert(0, Projection::Deref);
        }
    }
}

impl Renaming {
    /// For a place without subscripts. `None` if the region does not mention its root.
    pub fn renamed(&mut self, mut place: Place) -> Option<Place> {
        if let co_mir::Root::Local(local) = &mut place.root {
            *local = *self.locals.get(local)?;
        }
        self.place(&mut place);
        Some(place)
    }
}

fn extract(
    program: &mut Program,
    id: FunctionId,
    region: &Region,
    interface: &Interface,
    everywhere: &FxHashMap<Local, Usage>,
) -> Function {
    let (caller, types, span) = (&program.functions[id], &mut program.types, region.span);
    let result = types.intern(TypeKind::Tuple(interface.results.iter().map(|&it| caller.locals[it].ty).collect()));
    let temporary = |ty| LocalDeclaration::new(None, span, ty);
    let mut locals: IndexVec<Local, _> = index_vec![temporary(result)];
    let mut renaming = Renaming::default();
    for &local in [&interface.by_value, &interface.by_address, &interface.private].into_iter().flatten() {
        let mut declaration = LocalDeclaration { boxed: false, ..caller.locals[local].clone() };
        if interface.by_address.contains(&local) {
            // `Types::reference` would give a view for an array or a table.
            declaration.ty = types.intern(TypeKind::Reference { mutable: true, target: declaration.ty });
            renaming.addresses.insert(locals.next_idx());
        }
        renaming.locals.insert(local, locals.push(declaration));
    }

    let (originals, mut inlined) = (blocks_of(caller, region), InlinedCalls::default());
    let ids: FxHashMap<_, _> = originals.iter().chain([&region.exit]).zip(1..).map(|(&old, new)| (old, new)).collect();
    let block = |label, kind| Block::new(label, Terminator { kind, span });
    let mut blocks: IndexVec<BlockId, _> = index_vec![block("entry", TerminatorKind::Jump(BlockId::new(1)))];
    for original in originals {
        let mut copy = caller.blocks[original].clone();
        copy.statements.iter_mut().for_each(|statement| statement.kind.rewrite(&mut renaming));
        copy.terminator.kind.rewrite(&mut renaming);
        copy.terminator.kind.successors_mut().for_each(|next| *next = BlockId::new(ids[next]));
        copy.inlined = inlined.copy(caller, copy.inlined, locals.next_idx());
        blocks.push(copy);
    }
    let results: Vec<_> = interface.results.iter().map(|local| Operand::Copy(renaming.locals[local].into())).collect();
    let delivery = Statement { kind: StatementKind::Assign(Local::RESULT.into(), Rvalue::Aggregate(results)), span };
    blocks.push(Block { statements: vec![delivery], ..block("return", TerminatorKind::Return) });
    // Nothing mentions these, so a debugger says of the inlined calls' variables that they are optimized out.
    let most = inlined.calls.iter().map(|call| program.functions[call.function].locals.len()).max();
    locals.extend(std::iter::repeat_n(temporary(Type::INT), most.unwrap_or(0)));

    let variables = caller.variables.iter().filter(|variable| interface.private.contains(&variable.local));
    let (linkage, inlining) = (Linkage::Internal, Inlining::Never);
    Function {
        header: Header { linkage, inlining, ..caller.header.clone() },
        locals,
        parameter_count: interface.by_value.len() + interface.by_address.len(),
        takes_environment: false,
        cpu_level: Some(region.level),
        targets: targets(caller, interface, everywhere, types),
        variables: variables.map(|it| Variable { local: renaming.locals[&it.local], ..*it }).collect(),
        owners: caller.owners.moved(|array| renaming.renamed(array)),
        blocks,
        sites: IndexVec::new(),
        inlined: inlined.calls,
        landmarks: Default::default(),
        notes: None,
    }
}

/// The inlined calls that a region has code of.
#[derive(Default)]
pub struct InlinedCalls {
    pub calls: IndexVec<InlinedId, Inlined>,
    copies: FxHashMap<InlinedId, InlinedId>,
}

impl InlinedCalls {
    pub fn copy(&mut self, function: &Function, original: Option<InlinedId>, first_local: Local) -> Option<InlinedId> {
        let original = original?;
        if !self.copies.contains_key(&original) {
            let caller = self.copy(function, function.inlined[original].caller, first_local);
            self.copies
                .insert(original, self.calls.push(Inlined { caller, first_local, ..function.inlined[original] }));
        }
        Some(self.copies[&original])
    }
}

/// A parameter that is passed on keeps its facts. It stays unaliased only if no other argument can be made from it.
pub fn targets(
    caller: &Function,
    interface: &Interface,
    everywhere: &FxHashMap<Local, Usage>,
    types: &co_mir::types::Types,
) -> Vec<TargetFacts> {
    let is_as_received = |local: Local| {
        (1..=caller.parameter_count).contains(&local.index())
            && !everywhere[&local].is_written
            && !everywhere[&local].has_address
    };
    let arguments = || interface.by_value.iter().chain(&interface.by_address);
    let are_roots = arguments().all(|&local| is_as_received(local) || !types.holds_borrows(caller.locals[local].ty));
    let passed_on = interface.by_value.iter().map(|&local| {
        let facts = if is_as_received(local) { caller.target(local) } else { TargetFacts::default() };
        TargetFacts { is_unaliased: facts.is_unaliased && are_roots, ..facts }
    });
    let variable = TargetFacts { outlasts_call: true, ..TargetFacts::default() };
    passed_on.chain(interface.by_address.iter().map(|_| variable)).collect()
}

fn call_instead(program: &mut Program, id: FunctionId, region: &Region, interface: &Interface, callee: FunctionId) {
    let (signature, span) = (program.functions[callee].locals.clone(), region.span);
    let (function, mut statements) = (&mut program.functions[id], Vec::new());
    let mut compute = |rvalue, ty| {
        let local = function.locals.push(LocalDeclaration::new(None, span, ty));
        statements.push(Statement { kind: StatementKind::Assign(local.into(), rvalue), span });
        Place::from(local)
    };
    let mut arguments: Vec<_> = interface.by_value.iter().map(|&local| Operand::Copy(local.into())).collect();
    for &local in &interface.by_address {
        let ty = signature[Local::new(1 + arguments.len())].ty;
        arguments.push(Operand::Copy(compute(Rvalue::Borrow(local.into()), ty)));
    }
    let tuple = compute(Rvalue::Call(Call::new(Callee::Function(callee), arguments)), signature[Local::RESULT].ty);
    statements.extend(interface.results.iter().enumerate().map(|(index, &local)| {
        let value = Rvalue::Use(Operand::Copy(tuple.clone().project(Projection::Field(index))));
        Statement { kind: StatementKind::Assign(local.into(), value), span }
    }));
    let terminator = Terminator { kind: TerminatorKind::Jump(region.exit), span };
    function.blocks[region.entry] = Block { statements, ..Block::new("nest.call", terminator) };
}
