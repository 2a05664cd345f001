//! The buffers that a caller lends for the arrays in a call's result.

use co_mir::{
    ArraySite, Call, Callee, Function, FunctionId, Linkage, Placement, Program, Reason, Rvalue, SiteId, StatementKind,
    Storage,
};
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

use super::flow::Origin;
use super::shape::Shapes;

/// Each function with the numbers of its result's arrays for which some call lends a buffer.
pub type LentBuffers = FxHashSet<(FunctionId, usize)>;

/// Makes each direct call a site for the arrays in its result.
pub fn add_sites(program: &mut Program, shapes: &Shapes) {
    let types = &program.types;
    let elements_of = |function: &Function| -> Vec<_> {
        let (result, is_extern) = (function.result(), matches!(function.header.linkage, Linkage::Extern { .. }));
        let element = |array| {
            let array =
                shapes.path(types, result, array).into_iter().try_fold(result, |ty, step| step.apply(ty, types));
            array.and_then(|array| types.element(array)).expect("the path leads to an array")
        };
        (0..if is_extern { 0 } else { shapes.arrays(types, result) }).map(element).collect()
    };
    let elements: IndexVec<FunctionId, _> = program.functions.iter().map(elements_of).collect();
    let placement = Placement { reason: Reason::Declined, escape: None };
    for Function { blocks, sites, .. } in &mut program.functions {
        for statement in blocks.iter_mut().flat_map(|block| &mut block.statements) {
            if let StatementKind::Assign(_, Rvalue::Call(call)) = &mut statement.kind
                && let Callee::Function(callee) = call.callee
            {
                let site = |&element| ArraySite { span: statement.span, element, storage: Storage::Heap, placement };
                call.result_sites = elements[callee].iter().map(site).map(|site| sites.push(site)).collect();
            }
        }
    }
}

/// Hands out the buffers that a function's caller lends.
#[derive(Default)]
pub struct Tenants {
    /// By buffer, the bits of the sites that use it and of all their rivals. Sites that can reach one array of the
    /// result are of one family.
    buffers: FxHashMap<usize, (u64, u64)>,
}

impl Tenants {
    /// The buffer in which a site may build its array. The array must not leave as any other than the buffer's own.
    pub fn admit(&mut self, origin: &Origin) -> Option<usize> {
        let buffer = origin.returned.is_power_of_two().then(|| origin.returned.ilog2() as usize)?;
        let (tenants, rivals) = self.buffers.entry(buffer).or_default();
        if *tenants & origin.rivals != 0 || *rivals & origin.bit != 0 {
            return None;
        }
        *tenants |= origin.bit;
        *rivals |= origin.rivals;
        Some(buffer)
    }
}

/// Sends the sites to the heap that count on a buffer which no caller lends.
pub fn withdraw_unlent(program: &mut Program) -> LentBuffers {
    let mut pending = Vec::new();
    let mut passed_on: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for (id, function) in program.functions.iter_enumerated() {
        for (site, receiver) in result_sites(function) {
            match function.sites[site].storage {
                Storage::Heap => {}
                Storage::Frame { .. } => pending.push(receiver),
                Storage::Caller { buffer } => passed_on.entry((id, buffer)).or_default().push(receiver),
            }
        }
    }
    let mut lent = LentBuffers::default();
    while let Some(receiver) = pending.pop() {
        lent.insert(receiver);
        pending.extend(passed_on.remove(&receiver).into_iter().flatten());
    }
    for (id, function) in program.functions.iter_mut_enumerated() {
        for site in &mut function.sites {
            if matches!(site.storage, Storage::Caller { buffer } if !lent.contains(&(id, buffer))) {
                (site.storage, site.placement.reason) = (Storage::Heap, Reason::Escapes);
            }
        }
    }
    lent
}

/// Each with its callee and the number of its array.
fn result_sites(function: &Function) -> impl Iterator<Item = (SiteId, (FunctionId, usize))> {
    let statements = function.blocks.iter().flat_map(|block| &block.statements);
    let calls = statements.filter_map(|statement| match &statement.kind {
        StatementKind::Assign(_, Rvalue::Call(Call { callee: Callee::Function(callee), result_sites, .. })) => {
            Some((*callee, result_sites))
        }
        _ => None,
    });
    calls.flat_map(|(callee, sites)| sites.iter().enumerate().map(move |(array, &site)| (site, (callee, array))))
}
