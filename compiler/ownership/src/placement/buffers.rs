//! Gives buffers to the sites that can use one, within the frame's bounds, and records why.

use co_mir::types::Types;
use co_mir::{BlockId, Function, Offset, Placement, Reason, Room, Rvalue, SiteId, StatementKind, Storage};
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};

use super::flow::{Flow, Origin};
use super::frame::FrameRoom;
use super::steps::Source;
use super::values::Values;
use crate::summary::Summaries;

const LARGEST_BUFFER_BYTES: u64 = 64 * 1024;
/// The least for an array whose size is not known.
const STARTING_BUFFER_BYTES: u64 = 512;
/// For all buffers of a recursive function together.
const RECURSIVE_BYTES: u64 = 256;
/// Buffers smaller than this would hardly ever be enough.
const LEAST_SHARE_BYTES: u64 = 32;

/// The buffer that a site would like. Capacities count elements.
struct Request {
    site: SiteId,
    block: BlockId,
    element_bytes: u64,
    capacity: u64,
    /// A smaller buffer could never be used.
    least_capacity: u64,
    reason: Reason,
}

impl Request {
    fn bytes(&self) -> u64 {
        self.capacity * self.element_bytes
    }
}

/// Returns the bytes of all buffers.
pub fn assign(function: &mut Function, types: &Types, flow: &Flow, summaries: &Summaries, room: FrameRoom) -> u64 {
    if function.sites.is_empty() {
        return 0;
    }
    let mut requests = Vec::new();
    for (site, placement, request) in judge_sites(function, types, flow, summaries) {
        function.sites[site].placement = placement;
        requests.extend(request);
    }
    let budget = if room.recursive { RECURSIVE_BYTES } else { room.bytes };
    if requests.iter().map(Request::bytes).sum::<u64>() > budget {
        let repeated = blocks_in_loops(function);
        requests.sort_by_key(|request| (!repeated.contains(&request.block), request.bytes()));
    }
    let mut left = budget;
    let count = requests.len();
    for (served, mut request) in requests.into_iter().enumerate() {
        if room.recursive {
            let share = (left / (count - served) as u64).max(LEAST_SHARE_BYTES).min(left);
            let capacity = (share / request.element_bytes).max(request.least_capacity);
            if capacity < request.capacity {
                request = Request { capacity, reason: Reason::RecursiveShare, ..request };
            }
        }
        let site = &mut function.sites[request.site];
        if request.bytes() <= left {
            left -= request.bytes();
            site.storage = Storage::Frame { capacity: request.capacity };
            site.placement.reason = request.reason;
        } else {
            site.placement.reason = if room.recursive { Reason::Recursive } else { Reason::FrameFull };
        }
    }
    budget - left
}

fn judge_sites(
    function: &Function,
    types: &Types,
    flow: &Flow,
    summaries: &Summaries,
) -> Vec<(SiteId, Placement, Option<Request>)> {
    let values = Values::new(function);
    let mut statements = FxHashMap::default();
    for (block, code) in function.blocks.iter_enumerated() {
        for statement in &code.statements {
            if let StatementKind::Assign(_, Rvalue::NewArray { site, room }) = &statement.kind {
                assert!(statements.insert(*site, (block, room)).is_none(), "a site is one statement");
            }
        }
    }
    let judge = |origin: &Origin| {
        let Source::Site(site) = origin.source else { return None };
        let (block, room) = statements[&site];
        let element_bytes = types.layout(function.sites[site].element).size;
        let (dropped, escape) = origin.outcome(summaries);
        let wanted = match (origin.pinned, dropped, escape) {
            (Some(placement), ..) => return Some((site, placement, None)),
            (None, false, Some(_)) => Err(Reason::Escapes),
            (None, false, None) => Err(Reason::NeverDropped),
            (None, true, _) => capacities(room, &values, element_bytes, origin.may_grow),
        };
        let reason = wanted.map_or_else(|reason| reason, |(reason, ..)| reason);
        let request = wanted.ok().map(|(reason, capacity, least_capacity)| Request {
            site,
            block,
            element_bytes,
            capacity,
            least_capacity,
            reason,
        });
        Some((site, Placement { reason, escape }, request))
    };
    flow.origins.iter().filter_map(judge).collect()
}

/// The reason, the capacity and the least capacity of a `Request`, or why a buffer would be of no use.
fn capacities(
    room: &Room<Offset>,
    values: &Values,
    element_bytes: u64,
    may_grow: bool,
) -> Result<(Reason, u64, u64), Reason> {
    let (count, is_final) = match *room {
        Room::Any => (Some(0), !may_grow),
        Room::AtLeast(count) | Room::Zeroed(count) => (values.constant(count), !may_grow),
        // Such an array can't use more of a buffer than it asked for.
        Room::Exactly { capacity, align: None } => (values.constant(capacity), true),
        Room::Exactly { align: Some(_), .. } => return Err(Reason::Aligned),
    };
    let known = count.map(|count| u64::try_from(count).unwrap_or(0));
    let least = known.unwrap_or(0).max(1);
    if element_bytes == 0 || (is_final && known == Some(0)) {
        Err(Reason::Empty)
    } else if least.saturating_mul(element_bytes) > LARGEST_BUFFER_BYTES {
        Err(Reason::TooLarge)
    } else if is_final && known.is_some() {
        Ok((Reason::WholeSize, least, least))
    } else {
        Ok((Reason::UnknownSize, STARTING_BUFFER_BYTES.div_ceil(element_bytes).max(least), least))
    }
}

fn blocks_in_loops(function: &Function) -> FxHashSet<BlockId> {
    let edges = function
        .blocks
        .iter_enumerated()
        .flat_map(|(id, block)| block.terminator.kind.successors().map(move |successor| (id.raw(), successor.raw())));
    let components = petgraph::algo::kosaraju_scc(&DiGraph::<(), ()>::from_edges(edges));
    components.into_iter().filter(|blocks| blocks.len() > 1).flatten().map(|node| BlockId::new(node.index())).collect()
}
