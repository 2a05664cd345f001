//! Gives all lanes the same inner loops. Where a range differs between them, the part that they have in common runs as
//! it is, and the rest under a condition.

use co_mir::Version;

use crate::nest::ir::{Expr, Kind, Loop, Nest, Statement};
use crate::nest::sets::{Bounds, Counter, Domain};
use crate::nest::transform::strip::common_range;
use crate::report::Refusal;

pub fn make_uniform(nest: &mut Nest, point: Counter) -> Result<(), Refusal> {
    let mut counted = nest.get(point).clone();
    let domain = nest.domain_around(point).inside(point, &counted.bounds);
    make_uniform_in(nest, &mut counted.body, point, &domain).ok_or(Refusal::Shape)?;
    nest.replace(point, vec![counted.into()]);
    Ok(())
}

fn make_uniform_in(nest: &mut Nest, body: &mut Vec<Statement>, point: Counter, domain: &Domain) -> Option<()> {
    for statement in std::mem::take(body) {
        let pieces = match statement.as_loop().filter(|counted| counted.bounds.mentions(point)) {
            Some(counted) => pieces(nest, counted, point, domain)?,
            None => vec![statement],
        };
        for mut piece in pieces {
            let (domains, _) = piece.domains(domain);
            piece
                .bodies_mut()
                .into_iter()
                .zip(&domains)
                .try_for_each(|(inner, domain)| make_uniform_in(nest, inner, point, domain))?;
            body.push(piece);
        }
    }
    Some(())
}

fn pieces(nest: &mut Nest, counted: &Loop, point: Counter, domain: &Domain) -> Option<Vec<Statement>> {
    let common = common_range(&counted.bounds, point, domain)?;
    let hull =
        Bounds::new(domain.lowest(&counted.bounds.lower, &[point])?, domain.highest(&counted.bounds.upper, &[point])?);
    let is_own = Expr::all(
        counted
            .bounds
            .constraints(counted.counter)
            .iter()
            .flat_map(|it| it.conjuncts())
            .map(|it| Expr::is_natural(&it)),
    );
    let mut guarded = counted.around(vec![Kind::If(is_own, counted.body.clone(), Vec::new()).at(counted.origin())]);
    guarded.source.version = Version::Remainder;
    let edges = [
        Bounds::new(&hull.lower, common.lower.least(&hull.upper)),
        Bounds::new(common.lower.greatest(&common.upper), &hull.upper),
    ];
    let [head, tail] = edges
        .map(|bounds| (!domain.implies(&-bounds.extent())).then(|| Loop { bounds, ..nest.duplicate_loop(&guarded) }));
    Some(
        [head, Some(Loop { bounds: common, ..counted.clone() }), tail]
            .into_iter()
            .flatten()
            .map(Statement::from)
            .collect(),
    )
}
