//! Tiling, for three loops each of whose iterations reuses elements across one of them, as a product of matrices does.
//!
//! The loops are cut into cache tiles, and the kernel is taken out of what stands around it. Within a cache tile, its
//! operands are packed, and the two loops that it is parallel in make a tile of sums in registers.

use co_mir::{Processor, Version};

use super::columns::{isolate, sink};
use super::{Attempt, Target, attempt, kernels, note_refusal, path_to, settle};
use crate::nest::dependence::{Site, sites};
use crate::nest::ir::{Expr, Home, Kind, Nest, Op};
use crate::nest::sets::Counter;
use crate::nest::strides::Stride;
use crate::nest::transform::distribute::{Expansions, distribute};
use crate::nest::transform::interchange::permute;
use crate::nest::transform::jam::jam;
use crate::nest::transform::pack::{Packing, pack};
use crate::nest::transform::scalars::replace_cells;
use crate::nest::transform::strip::{Strip, separate_common_parts, strip_mine, strip_mine_whole};
use crate::nest::transform::transpose::{columns, transpose_gathers};
use crate::nest::transform::vectorize::{has_vector_form, vectorize, widest_lane};
use crate::nest::{cost, walk};
use crate::report::{Refusal, Remark};

pub fn tile(nest: &mut Nest, target: &Target) -> bool {
    let mut is_any = false;
    for kernel in kernels(nest) {
        let Ok(band) = <[Counter; 3]>::try_from(path_to(nest, kernel, 3)) else { continue };
        let Some(profit) = are_long(nest, &band).filter(|_| has_reuse(nest, band)) else { continue };
        let tiled = |nest: &mut Nest, separates| {
            attempt(nest, band[0], |attempt| {
                attempt.profit = profit.clone();
                tile_band(attempt, band, separates, target.processor)
            })
        };
        let outcome = tiled(nest, false).or_else(|refusal| tiled(nest, true).map_err(|_| refusal));
        is_any |= outcome.is_ok();
        outcome.unwrap_or_else(|refusal| note_refusal(nest, band[0], Remark::NotTiled, refusal));
    }
    is_any
}

/// A test before the first of these nested loops. `None` if it could never pass.
pub fn are_long(nest: &Nest, loops: &[Counter]) -> Option<Expr> {
    let (around, mut conditions) = (nest.domain_around(loops[0]), Vec::new());
    for (depth, &counter) in loops.iter().enumerate() {
        let longest = nest.domain_around(counter).highest(&nest.get(counter).bounds.extent(), &loops[..depth])?;
        conditions.extend((longest - cost::LEAST_TILED_EXTENT).conjuncts());
    }
    conditions.sort();
    conditions.dedup();
    (!around.with(&conditions).is_empty())
        .then(|| Expr::all(conditions.iter().filter(|it| !around.implies(it)).map(Expr::is_natural)))
}

fn has_reuse(nest: &Nest, band: [Counter; 3]) -> bool {
    let (kernel, sites) = (nest.get(band[2]), sites(&nest.get(band[2]).body, &Default::default()));
    let is_reused_by =
        |site: &Site, counter| band.iter().all(|&other| site.access.mentions(other) != (other == counter));
    kernel.source.version == Version::Only
        && sites
            .iter()
            .all(|site| site.access.is_affine() && !band.iter().all(|&counter| site.access.mentions(counter)))
        && band.iter().filter(|&&counter| sites.iter().any(|site| is_reused_by(site, counter))).count() >= 2
}

/// If it `separates`, the inner ranges are first cut where the outermost loop's strip ends, as elimination needs.
fn tile_band(attempt: &mut Attempt, band: [Counter; 3], separates: bool, processor: Processor) -> Result<(), Refusal> {
    let all_sites = sites(&attempt.nest.get(band[0]).body, &Default::default());
    let unit_strides = band.map(|counter| {
        all_sites
            .iter()
            .filter(|site| attempt.nest.stride(&site.access, counter) == Stride::Unit)
            .map(|site| 1 + 3 * usize::from(site.writes))
            .sum()
    });
    let strip = |attempt: &mut Attempt, depth: usize, size| {
        strip_mine(&mut attempt.nest, band[depth], size, &band[..depth]).ok_or(Refusal::Shape)
    };
    let outer = strip(attempt, 0, if separates { cost::NARROW_TILE } else { cost::CACHE_TILE })?;
    if separates {
        separate_common_parts(&mut attempt.nest, outer.point);
    }
    let strips = [outer, strip(attempt, 1, cost::CACHE_TILE)?, strip(attempt, 2, cost::CACHE_TILE)?];
    let mut expansions = Expansions::default();
    for depth in [1, 0] {
        let tiles: Vec<_> = strips[depth + 1..].iter().map(|strip| strip.start).collect();
        sink(attempt, band[depth], &tiles, Some((&mut expansions, strips[depth])))?;
        isolate(attempt, band[depth], band[depth + 1], Some((&mut expansions, strips[depth])))?;
    }
    strips.iter().for_each(|strip| attempt.nest.edit(strip.start, |tiles| tiles.is_settled = true));
    band.iter().for_each(|&counter| attempt.remark(counter, Remark::Tiled));
    let bands = match choose_roles(&attempt.nest, strips, unit_strides) {
        Ok(_) => vec![strips],
        Err(_) => separate_stores(attempt, strips, &mut expansions)?,
    };
    attempt.buffers.extend(expansions.buffers());
    for strips in bands {
        let roles = choose_roles(&attempt.nest, strips, unit_strides)?;
        tile_registers(attempt, strips[0].point, roles, processor)?;
    }
    Ok(())
}

/// Gives each store of the kernel a band of its own, as two may add up along different loops.
fn separate_stores(
    attempt: &mut Attempt,
    strips: [Strip; 3],
    expansions: &mut Expansions,
) -> Result<Vec<[Strip; 3]>, Refusal> {
    let stores = attempt
        .nest
        .get(strips[2].point)
        .body
        .iter()
        .enumerate()
        .filter(|(_, it)| matches!(it.kind, Kind::Store { .. }));
    let (mut cuts, mut outermost): (Vec<_>, _) = (stores.map(|(position, _)| position + 1).collect(), Vec::new());
    for strip in strips.into_iter().rev() {
        outermost =
            distribute(&mut attempt.nest, &mut attempt.oracle, strip.point, (&cuts, 0), Some((expansions, strip)))?;
        cuts = (1..outermost.len()).collect();
    }
    let band = |counter| {
        let mut loops = std::iter::successors(Some(attempt.nest.get(counter)), |outer| outer.only_child());
        strips.map(|strip| Strip { point: loops.next().expect("each piece is a band").counter, ..strip })
    };
    Ok(outermost.into_iter().map(band).collect())
}

#[derive(Clone, Copy)]
struct Roles {
    rows: Strip,
    lanes: Strip,
    /// The loop along which the kernel adds up.
    depth: Strip,
}

/// `unit_strides` weighs, for each loop, the accesses that it moves to the next element.
fn choose_roles(nest: &Nest, strips: [Strip; 3], unit_strides: [usize; 3]) -> Result<Roles, Refusal> {
    let sites = sites(&nest.get(strips[2].point).body, &Default::default());
    let stores: Vec<_> = sites.iter().filter(|site| site.writes).map(|site| &site.access).collect();
    let is_summed_along = |depth: &usize| {
        stores.iter().all(|store| (0..3).all(|other| store.mentions(strips[other].point) != (other == *depth)))
    };
    let depth = (0..3).find(is_summed_along).filter(|_| !stores.is_empty()).ok_or(Refusal::Shape)?;
    let weight = |&position: &usize| {
        let is_unit = |store: &&&crate::nest::ir::Access| {
            nest.buffer(store.array).is_none() && nest.stride(store, strips[position].point) == Stride::Unit
        };
        (stores.iter().filter(is_unit).count(), unit_strides[position])
    };
    let lanes = (0..3).filter(|&position| position != depth).max_by_key(weight).expect("two loops are left");
    Ok(Roles { rows: strips[3 - depth - lanes], lanes: strips[lanes], depth: strips[depth] })
}

fn tile_registers(
    attempt: &mut Attempt,
    outermost: Counter,
    roles: Roles,
    processor: Processor,
) -> Result<(), Refusal> {
    let Attempt { nest, oracle, buffers, .. } = attempt;
    let ([rows, lanes, depth], around) =
        ([roles.rows, roles.lanes, roles.depth].map(|strip| strip.point), nest.domain_around(outermost));
    let band_sites = sites(crate::nest::ir::Statement::from(nest.get(outermost).clone()).alone(), &around);
    let innermost = *band_sites[0].domain.counters.last().expect("it is in the band");
    if let Some(&variable) = crate::nest::liveness::Liveness::of(nest).partition(nest.get(innermost)).1.first() {
        return Err(Refusal::Carried(nest.variables[variable].name));
    }
    [rows, lanes]
        .into_iter()
        .try_for_each(|counter| oracle.is_parallel(nest, &around.counters, counter, &band_sites))?;
    for site in band_sites.iter().filter(|site| site.writes) {
        if let (Home::Buffer(buffer), Some(axis)) =
            (&mut nest.arrays[site.access.array].home, site.access.subscripts().position(|it| it.mentions(lanes)))
        {
            buffer.contiguous = axis;
        }
    }
    permute(nest, outermost, &[lanes, rows, depth])?;
    let mut sums: Vec<_> = band_sites.iter().filter(|site| site.writes).map(|site| &site.access).collect();
    sums.dedup();
    let (height, vectors) = cost::register_tile(lanes, widest_lane(nest, lanes), sums.len(), processor);
    let remarks = [
        (lanes, Remark::Vectorized { lanes: vectors.lanes, registers: vectors.registers }),
        (rows, Remark::Jammed(height)),
    ];
    let inside = Remark::InsideVectors {
        outer: nest.get(lanes).source.span,
        lanes: vectors.lanes,
        registers: vectors.registers,
    };
    remarks
        .into_iter()
        .chain([(depth, inside)])
        .for_each(|(counter, remark)| nest.remark(nest.get(counter).source.span, remark));

    let is_scattered = |nest: &Nest, operand: &Expr| !matches!(&operand.op, Op::Load(access) if nest.stride(access, depth) == Stride::Unit);
    let by_rows = Packing {
        before: lanes,
        kernel: depth,
        axes: [roles.rows, roles.depth],
        reused_by: lanes,
        is_wanted: &is_scattered,
    };
    for (buffer, [filled, _]) in pack(nest, oracle, &by_rows) {
        buffers.push(buffer);
        nest.edit(filled.point, |outer| {
            outer.is_settled = false;
            walk::edit_loops(&mut outer.body, &mut |inner| inner.is_settled = false);
        });
    }
    let panel = strip_mine(nest, lanes, vectors.lanes.into(), &[]).ok_or(Refusal::Shape)?;
    permute(nest, lanes, &[rows, lanes, depth])?;
    let by_panels =
        Packing { before: rows, kernel: depth, axes: [roles.depth, panel], reused_by: rows, is_wanted: &|_, _| true };
    for (buffer, [down, across]) in pack(nest, oracle, &by_panels) {
        buffers.push(buffer);
        if let Home::Buffer(buffer) = &mut nest.arrays[buffer].home {
            buffer.is_padded = true;
        }
        let gathers = sites(&nest.get(across.point).body, &Default::default())
            .iter()
            .any(|site| nest.stride(&site.access, down.point) == Stride::Unit);
        let group =
            columns(nest.types.layout(nest.types.element(nest.arrays[buffer].ty).expect("it has elements")).size);
        has_vector_form(nest, across.point).and_then(|()| vectorize(nest, across))?;
        if let Some(group) = group.filter(|_| gathers) {
            let (columns, _) = strip_mine_whole(nest, down.point, group as i128);
            jam(nest, columns);
            let mut counted = nest.get(columns.start).clone();
            transpose_gathers(nest, oracle, &mut counted.body);
            nest.replace(columns.start, vec![counted.into()]);
        }
    }
    replace_cells(nest, oracle, depth, |cell, _| sums.contains(&cell)).then_some(()).ok_or(Refusal::Shape)?;
    has_vector_form(nest, lanes).and_then(|()| vectorize(nest, panel))?;
    if height > 1 {
        let (tile, _) = strip_mine_whole(nest, rows, height);
        separate_common_parts(nest, rows);
        jam(nest, tile);
    }
    settle(nest, panel.start);
    Ok(())
}
