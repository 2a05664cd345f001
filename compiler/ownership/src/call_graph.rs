//! Who may call whom, through function values and drop glue too.
//!
//! A call of a function value may reach each function that is used as a value and has a like signature. A call of the
//! user's C code may reach each exported function, the functions that it is given, and `Program::called_by_c`.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use co_mir::types::{Type, TypeKind, Types};
use co_mir::{Call, Callee, Constant, FunctionId, Linkage, Operand, Program, Rvalue, StatementKind};
use index_vec::{IndexVec, index_vec};
use petgraph::Direction;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::plain::{is_arithmetic, may_hold_function};

index_vec::define_index_type! { pub struct GroupId = u32; }

/// Functions that all lead to each other, or a single one. Has no members if it stands for a call's unknown target.
pub struct Group {
    pub members: Vec<FunctionId>,
    pub recursive: bool,
    /// The other groups that this one calls.
    pub callees: Vec<GroupId>,
}

pub struct CallGraph {
    /// Callees first.
    pub groups: IndexVec<GroupId, Group>,
    /// Whether a function may be called other than by a `Callee::Function`.
    pub has_hidden_callers: IndexVec<FunctionId, bool>,
    /// The nodes of the functions come first, under their ids.
    graph: DiGraph<(), ()>,
    group_of: Vec<GroupId>,
    /// Of each node in a postorder, so that within a group too most callees come first.
    rank: Vec<u32>,
    signatures: FxHashMap<Vec<Core>, NodeIndex>,
}

impl CallGraph {
    pub fn new(program: &Program) -> Self {
        let mut builder = Builder::new(program);
        program.functions.indices().for_each(|id| builder.add(program, id));
        Self::group(builder)
    }

    fn group(Builder { graph, has_hidden_callers, signatures, .. }: Builder) -> Self {
        let mut group_of = vec![GroupId::new(0); graph.node_count()];
        let mut groups = IndexVec::new();
        let (mut search, mut rank, mut finished) = (DfsPostOrder::empty(&graph), vec![0; graph.node_count()], 0);
        for start in graph.node_indices() {
            search.move_to(start);
            while let Some(node) = search.next(&graph) {
                (rank[node.index()], finished) = (finished, finished + 1);
            }
        }
        for nodes in petgraph::algo::kosaraju_scc(&graph) {
            let id = groups.next_idx();
            nodes.iter().for_each(|node| group_of[node.index()] = id);
            let targets = nodes.iter().flat_map(|&node| graph.neighbors(node)).map(|target| group_of[target.index()]);
            let (inside, callees): (Vec<_>, _) = targets.partition(|&target| target == id);
            let members = nodes.iter().map(|node| node.index()).filter(|&index| index < has_hidden_callers.len());
            groups.push(Group {
                members: members.map(FunctionId::new).collect(),
                recursive: !inside.is_empty(),
                callees,
            });
        }
        CallGraph { groups, has_hidden_callers, graph, group_of, rank, signatures }
    }

    /// The functions that a call of a value of this function type may reach.
    pub fn possible_targets(&self, types: &Types, function_type: Type) -> Vec<FunctionId> {
        let TypeKind::Function(signature) = types.kind(function_type) else { return Vec::new() };
        let cores: Vec<_> = [signature.result].iter().chain(&signature.parameters).map(|&ty| core(types, ty)).collect();
        let targets = self.signatures.get(&cores).into_iter().flat_map(|&node| self.graph.neighbors(node));
        let mut targets: Vec<_> = targets.map(|node| FunctionId::new(node.index())).collect();
        targets.sort_unstable();
        targets.dedup();
        targets
    }

    pub fn group_of(&self, function: FunctionId) -> GroupId {
        self.group_of[function.index()]
    }

    /// Those that call a function, directly or as a value.
    fn callers(&self, function: FunctionId) -> impl Iterator<Item = usize> + '_ {
        let before = |node| self.graph.neighbors_directed(node, Direction::Incoming);
        let is_function = |node: &NodeIndex| node.index() < self.has_hidden_callers.len();
        let hidden = before(node(function)).filter(move |node| !is_function(node)).flat_map(before);
        before(node(function)).filter(is_function).chain(hidden).map(NodeIndex::index)
    }

    /// Runs `update` on each function, callees first, and again on a caller in the same group whenever it returns that
    /// it has changed something.
    pub fn settle(&self, mut update: impl FnMut(FunctionId) -> bool) {
        // A node of a later group is queued when its turn comes, so only finished ones are ever queued again.
        let mut finished = vec![false; self.graph.node_count()];
        for (id, group) in self.groups.iter_enumerated() {
            // Whole sweeps carry a fact furthest for each run.
            let mut queue: BinaryHeap<_> =
                group.members.iter().map(|&it| Reverse((0, self.rank[it.index()], it))).collect();
            while let Some(Reverse((sweep, rank, function))) = queue.pop() {
                finished[function.index()] = true;
                if !update(function) || !group.recursive {
                    continue;
                }
                for caller in self.callers(function) {
                    if self.group_of[caller] == id && std::mem::take(&mut finished[caller]) {
                        let sweep = sweep + u32::from(self.rank[caller] <= rank);
                        queue.push(Reverse((sweep, self.rank[caller], FunctionId::new(caller))));
                    }
                }
            }
        }
    }
}

fn node(function: FunctionId) -> NodeIndex {
    NodeIndex::new(function.index())
}

/// A type without its names, references and lengths. A function's types and those of a value that holds it have the
/// same cores.
#[derive(Default, PartialEq, Eq, Hash)]
struct Core {
    arrays: u8,
    optionals: u8,
    /// `None` for a tuple, a function, or a type that is an array of itself.
    innermost: Option<Type>,
}

fn core(types: &Types, mut ty: Type) -> Core {
    const MOST_LAYERS: usize = 8;
    let mut core = Core::default();
    for _ in 0..MOST_LAYERS {
        if let Some(element) = types.element(ty).or(types.boxed(ty)) {
            (ty, core.arrays) = (element, core.arrays + 1);
        } else if let Some(payload) = types.payload(ty) {
            (ty, core.optionals) = (payload, core.optionals + 1);
        } else if let Some((_, target)) = types.referent(ty) {
            ty = target;
        } else {
            let is_compound =
                matches!(types.kind(ty), TypeKind::Tuple(_) | TypeKind::Function(_)) || types.outcome(ty).is_some();
            return Core { innermost: (!is_compound).then(|| types.base(ty)), ..core };
        }
    }
    Core::default()
}

/// The arguments that are constant functions.
pub fn passed_functions(call: &Call) -> impl Iterator<Item = FunctionId> {
    call.arguments.iter().filter_map(|argument| match argument {
        Operand::Constant(constant, _) => constant.as_function(),
        Operand::Copy(_) | Operand::Move(_) => None,
    })
}

/// Collects the calls, one function at a time.
struct Builder {
    graph: DiGraph<(), ()>,
    has_hidden_callers: IndexVec<FunctionId, bool>,
    /// The node between the calls and the functions of each signature, by the cores of its result and parameters.
    signatures: FxHashMap<Vec<Core>, NodeIndex>,
    seen_aggregates: FxHashSet<*const Constant>,
}

impl Builder {
    fn new(program: &Program) -> Self {
        let mut builder = Builder {
            graph: DiGraph::new(),
            has_hidden_callers: index_vec![false; program.functions.len()],
            signatures: FxHashMap::default(),
            seen_aggregates: FxHashSet::default(),
        };
        // The node after the functions' stands for foreign code.
        for _ in 0..=program.functions.len() {
            builder.graph.add_node(());
        }
        program.called_by_c.iter().for_each(|&id| builder.expose(NodeIndex::new(program.functions.len()), id));
        program.drop_glue.values().for_each(|&glue| builder.has_hidden_callers[glue] = true);
        program.globals.iter().for_each(|global| builder.constant(program, &global.value));
        builder
    }

    fn add(&mut self, program: &Program, id: FunctionId) {
        let (function, foreign_code) = (&program.functions[id], NodeIndex::new(program.functions.len()));
        match function.header.linkage {
            Linkage::Extern { .. } if function.header.is_foreign() => self.link(node(id), foreign_code),
            Linkage::Export => self.expose(foreign_code, id),
            Linkage::Extern { .. } | Linkage::Internal => {}
        }
        let statements = function.blocks.iter().flat_map(|block| &block.statements).map(|statement| &statement.kind);
        for statement in statements.filter(|statement| !is_arithmetic(statement, |_| true)) {
            self.statement(program, id, statement);
        }
    }

    fn statement(&mut self, program: &Program, id: FunctionId, statement: &StatementKind) {
        for operand in statement.operands() {
            if let Operand::Constant(constant, ty) = operand
                && may_hold_function(*ty, &program.types)
            {
                self.constant(program, constant);
            }
        }
        if let StatementKind::Drop(place) = statement
            && let Some(&glue) = program.drop_glue.get(&program.place_type(&program.functions[id], place))
        {
            self.link(node(id), node(glue));
        } else if let StatementKind::Assign(_, Rvalue::Closure { function, .. }) = statement {
            self.used_as_value(program, *function);
        } else if let StatementKind::Assign(_, Rvalue::Call(call)) = statement {
            self.call(program, id, call);
        }
    }

    fn call(&mut self, program: &Program, caller: FunctionId, call: &Call) {
        match &call.callee {
            &Callee::Function(callee) => {
                if program.functions[callee].header.is_foreign() {
                    passed_functions(call).for_each(|passed| self.link(node(caller), node(passed)));
                }
                self.link(node(caller), node(callee));
            }
            Callee::Value(value) => {
                let ty = program.operand_type(&program.functions[caller], value);
                if let TypeKind::Function(signature) = program.types.kind(ty) {
                    let types = [signature.result].into_iter().chain(signature.parameters.iter().copied());
                    let targets = self.signature(&program.types, types);
                    self.link(node(caller), targets);
                }
            }
        }
    }

    fn link(&mut self, caller: NodeIndex, callee: NodeIndex) {
        self.graph.add_edge(caller, callee, ());
    }

    fn expose(&mut self, callers: NodeIndex, function: FunctionId) {
        self.has_hidden_callers[function] = true;
        self.link(callers, node(function));
    }

    fn constant(&mut self, program: &Program, constant: &Constant) {
        match constant {
            Constant::Function(function) => self.used_as_value(program, *function),
            Constant::Aggregate(parts) | Constant::Variant(_, parts) => {
                if self.seen_aggregates.insert(parts.as_ptr()) {
                    parts.iter().for_each(|part| self.constant(program, part));
                }
            }
            Constant::Borrowed(inner, _) => self.constant(program, inner),
            Constant::Zeroed | Constant::Bool(_) | Constant::Int(_) | Constant::Float(_) | Constant::Text(_) => {}
        }
    }

    fn used_as_value(&mut self, program: &Program, id: FunctionId) {
        let function = &program.functions[id];
        let count = 1 + function.written_parameters().count();
        let callers = self.signature(&program.types, function.locals.iter().take(count).map(|local| local.ty));
        self.expose(callers, id);
    }

    fn signature(&mut self, types: &Types, result_and_parameters: impl Iterator<Item = Type>) -> NodeIndex {
        let cores = result_and_parameters.map(|ty| core(types, ty)).collect();
        *self.signatures.entry(cores).or_insert_with(|| self.graph.add_node(()))
    }
}
