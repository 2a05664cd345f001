//! Draws Co's time over C's as a bar for each kernel.

use crate::kernel::Group;
use crate::race::{Outcome, geometric_mean};
use crate::table::is_within;

const WIDTH: f64 = 720.0;
const ROW: f64 = 20.0;
const BARS_LEFT: f64 = 160.0;
const BARS_WIDTH: f64 = 500.0;
const WIN_COLOUR: &str = "#2b7bba";
const LOSS_COLOUR: &str = "#d9730d";

pub fn draw(groups: &[(&Group, Vec<Outcome>)]) -> String {
    let longest = groups.iter().flat_map(|(_, outcomes)| outcomes).map(Outcome::ratio).fold(1.1, f64::max);
    let scale = BARS_WIDTH / longest;
    let c_line = BARS_LEFT + scale;
    let mut y = 1.2 * ROW;
    let mut shapes = text(10.0, y, "", "Co's time over that of the faster C. Shorter is better.");
    for (group, outcomes) in groups {
        y += 1.6 * ROW;
        let heading = format!("{}: geometric mean {:.2}", group.title, geometric_mean(outcomes));
        shapes += &text(10.0, y, " font-weight='bold'", &heading);
        shapes += &text(c_line, y, " text-anchor='middle'", "C");
        let (top, height) = (y + 4.0, ROW * outcomes.len() as f64 + 4.0);
        shapes += &format!("<path d='M{c_line:.1} {top}v{height}' stroke='#999' stroke-dasharray='3'/>\n");
        for outcome in outcomes {
            y += ROW;
            shapes += &bar(&outcome.name, outcome.ratio(), scale, y);
        }
    }
    let size = format!("width='{WIDTH}' height='{}'", y + ROW);
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' {size} font-family='sans-serif' font-size='13' fill='#222'>\n\
         <rect {size} fill='white'/>\n{shapes}</svg>\n"
    )
}

fn bar(name: &str, ratio: f64, scale: f64, baseline: f64) -> String {
    let colour = if is_within(ratio, 1.0) { WIN_COLOUR } else { LOSS_COLOUR };
    let (top, length) = (baseline - 12.0, ratio * scale);
    text(BARS_LEFT - 8.0, baseline, " text-anchor='end'", name)
        + &format!("<rect x='{BARS_LEFT}' y='{top}' width='{length:.1}' height='15' fill='{colour}'/>\n")
        + &text(BARS_LEFT + length + 6.0, baseline, "", &format!("{ratio:.2}"))
}

fn text(x: f64, y: f64, attributes: &str, words: &str) -> String {
    format!("<text x='{x:.1}' y='{y}'{attributes}>{words}</text>\n")
}
