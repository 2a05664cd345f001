//! The order in which globals are initialized and dropped.
//!
//! A global is initialized after each one that its initializer can reach, through calls, function values and drop
//! glue, and otherwise in source order. Globals are dropped in the reverse order, except that one is dropped before
//! those that its own drop can reach.

use co_semantics::tree::{self, Initializer};
use co_syntax::Diagnostic;
use index_vec::IndexVec;
use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;

use super::Context;
use super::walk::for_each_function;
use crate::{Call, Callee, Function, FunctionId, GlobalId, Operand, Place, Root, Rvalue, StatementKind};

type Globals = IndexVec<GlobalId, tree::Global>;
type Functions = IndexVec<FunctionId, Function>;

#[derive(Default)]
pub struct GlobalOrder {
    /// The computed globals, each with its initializer.
    pub initialized: Vec<(GlobalId, FunctionId)>,
    /// The globals that need a drop.
    pub dropped: Vec<GlobalId>,
    /// Whether dropping them calls a `drop` method.
    pub drops_run_code: bool,
}

#[derive(Clone, Copy)]
enum Item {
    Global(GlobalId),
    Function(FunctionId),
}

/// An edge leads from an item to one that it mentions. The globals come first.
#[derive(Clone)]
struct Mentions {
    graph: DiGraph<Item, ()>,
    global_count: usize,
}

fn initializer(global: &tree::Global) -> Option<FunctionId> {
    if let Initializer::Computed(function) = global.initializer { Some(function) } else { None }
}

pub fn find(
    globals: &Globals,
    functions: &Functions,
    context: &Context,
    diagnostics: &mut Vec<Diagnostic>,
) -> GlobalOrder {
    let types = &context.types;
    let mut order: Vec<GlobalId> = globals.indices().collect();
    order.sort_by_key(|&global| globals[global].span);
    let drops_run_code =
        globals.iter().any(|global| types.owns_any(global.ty, |part| types.drop_method(part).is_some()));
    let mut initialized = Vec::new();
    if drops_run_code || globals.iter().any(|global| initializer(global).is_some()) {
        let mentions = Mentions::of_code(globals, functions, context);
        let starting = mentions.with_edges(globals, initializer);
        diagnostics.extend(starting.cycles(globals, functions));
        order = starting.mentioned_first(&order);
        initialized = order.iter().filter_map(|&global| Some((global, initializer(&globals[global])?))).collect();
        let ending = mentions.with_edges(globals, |global| context.glue.functions.get(&global.ty).copied());
        order = ending.mentioned_first(&order);
    }
    let dropped = order.into_iter().rev().filter(|&global| types.needs_drop(globals[global].ty)).collect();
    GlobalOrder { initialized, dropped, drops_run_code }
}

impl Mentions {
    fn of_code(globals: &Globals, functions: &Functions, context: &Context) -> Self {
        let mut mentions = Mentions { graph: DiGraph::new(), global_count: globals.len() };
        for item in globals.indices().map(Item::Global).chain(functions.indices().map(Item::Function)) {
            mentions.graph.add_node(item);
        }
        for (id, global) in globals.iter_enumerated() {
            if let Initializer::Constant(value) = &global.initializer {
                for_each_function(value, &mut |function| mentions.add(Item::Global(id), Item::Function(function)));
            }
        }
        for (id, function) in functions.iter_enumerated() {
            for_each_mention(function, context, &mut |item| mentions.add(Item::Function(id), item));
        }
        mentions
    }

    fn node(&self, item: Item) -> NodeIndex {
        NodeIndex::new(match item {
            Item::Global(global) => global.index(),
            Item::Function(function) => self.global_count + function.index(),
        })
    }

    fn add(&mut self, from: Item, to: Item) {
        self.graph.add_edge(self.node(from), self.node(to), ());
    }

    /// The same graph, with an edge from each global to the function that `runs` for it.
    fn with_edges(&self, globals: &Globals, runs: impl Fn(&tree::Global) -> Option<FunctionId>) -> Self {
        let mut mentions = self.clone();
        for (id, global) in globals.iter_enumerated() {
            if let Some(function) = runs(global) {
                mentions.add(Item::Global(id), Item::Function(function));
            }
        }
        mentions
    }

    fn global(&self, node: NodeIndex) -> Option<GlobalId> {
        if let Item::Global(global) = self.graph[node] { Some(global) } else { None }
    }

    /// The globals in the given order, except that each comes after those that it leads to.
    fn mentioned_first(&self, order: &[GlobalId]) -> Vec<GlobalId> {
        let mut sorted = Vec::with_capacity(order.len());
        let mut search = DfsPostOrder::empty(&self.graph);
        for &global in order {
            search.move_to(self.node(Item::Global(global)));
            while let Some(node) = search.next(&self.graph) {
                sorted.extend(self.global(node));
            }
        }
        sorted
    }

    /// One error for each group of globals that wait for each other.
    fn cycles(&self, globals: &Globals, functions: &Functions) -> Vec<Diagnostic> {
        let groups = kosaraju_scc(&self.graph).into_iter().filter(|group| group.len() > 1);
        let mut errors: Vec<Diagnostic> = groups
            .filter_map(|group| {
                let members = group.into_iter().filter_map(|node| self.global(node));
                let computed = members.filter_map(|global| Some((global, initializer(&globals[global])?)));
                let (global, initializer) = computed.min_by_key(|&(global, _)| globals[global].span)?;
                let (start, goal) = (self.node(Item::Function(initializer)), self.node(Item::Global(global)));
                let (_, path) = astar(&self.graph, start, |node| node == goal, |_| 1, |_| 0)?;
                let path: Vec<Item> = path.into_iter().map(|node| self.graph[node]).collect();
                Some(cycle_error(&globals[global], &path, globals, functions))
            })
            .collect();
        errors.sort_by_key(|error| error.primary.span);
        errors
    }
}

/// `path` leads from the global's initializer back to the global.
fn cycle_error(global: &tree::Global, path: &[Item], globals: &Globals, functions: &Functions) -> Diagnostic {
    let mut steps = vec![(global.name.to_string(), global.span)];
    for pair in path.windows(2) {
        match (pair[0], pair[1]) {
            (Item::Global(owner), Item::Function(function)) if initializer(&globals[owner]) == Some(function) => {}
            (_, Item::Function(function)) => {
                steps.push((functions[function].header.name.clone(), functions[function].header.span));
            }
            (_, Item::Global(other)) => steps.push((globals[other].name.to_string(), globals[other].span)),
        }
    }
    let chain: Vec<String> = steps.iter().map(|(name, _)| format!("`{name}`")).collect();
    let mut error =
        Diagnostic::error(global.span, format!("initialization cycle: `{}` depends on itself", global.name))
            .label(chain.join(" -> "))
            .hint("give one of these globals a constant value, and assign the computed one in `main`");
    for pair in steps.windows(2).skip(1) {
        error = error.related(pair[0].1, format!("`{}` uses `{}`", pair[0].0, pair[1].0));
    }
    error
}

fn for_each_mention(function: &Function, context: &Context, visit: &mut impl FnMut(Item)) {
    // Later passes drop only what a local holds, so the locals stand for all drops but those of parts.
    let held = function.locals.iter().skip(1).map(|local| local.ty);
    held.filter_map(|ty| context.glue.functions.get(&ty)).for_each(|&glue| visit(Item::Function(glue)));
    for block in &function.blocks {
        for statement in &block.statements {
            statement.kind.for_each_place(|place, _| visit_global(place, visit));
            for_each_used_function(&statement.kind, function, context, &mut |used| visit(Item::Function(used)));
        }
        block.terminator.kind.for_each_place(|place, _| visit_global(place, visit));
    }
}

fn visit_global(place: &Place, visit: &mut impl FnMut(Item)) {
    if let Root::Global(global) = place.root {
        visit(Item::Global(global));
    }
}

fn for_each_used_function(
    statement: &StatementKind,
    function: &Function,
    context: &Context,
    visit: &mut impl FnMut(FunctionId),
) {
    match statement {
        StatementKind::Assign(_, Rvalue::Closure { function, .. })
        | StatementKind::Assign(_, Rvalue::Call(Call { callee: Callee::Function(function), .. })) => {
            visit(*function);
        }
        StatementKind::Drop(place) => {
            let root = match place.root {
                Root::Local(local) => function.locals[local].ty,
                Root::Global(global) => context.globals[global].ty,
            };
            context
                .glue
                .functions
                .get(&place.projected_type(root, &context.types))
                .into_iter()
                .for_each(|&glue| visit(glue));
        }
        _ => {}
    }
    for operand in statement.operands() {
        if let Operand::Constant(value, ty) = operand
            && context.types.holds_borrows(*ty)
        {
            for_each_function(value, visit);
        }
    }
}
