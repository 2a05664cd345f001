//! Writes large programs out of everyday code: arrays, views, text, loops, branches and calls.

#[derive(Clone, Copy)]
pub enum Shape {
    ManyFunctions,
    OneFunction,
}

const OPENING: &str = "fun first_length(words &[str]) int -> words[0].len\n";
const SIGNATURE: &str = "(text str, out mut&[int], weights &[int]) int";

/// A program of about `lines` lines, all of which run.
pub fn program(shape: Shape, lines: usize) -> String {
    let step_lines = step(0).lines().count();
    let functions: Vec<String> = match shape {
        Shape::ManyFunctions => (0..lines.div_ceil(step_lines + 3)).map(step).collect(),
        Shape::OneFunction => vec![(0..lines.div_ceil(step_lines)).map(step).collect()],
    };
    let mut text = String::from(OPENING);
    for (number, body) in functions.iter().enumerate() {
        let start = number.checked_sub(1).map_or("0".into(), |previous| format!("work{previous}(text, out, weights)"));
        text += &format!("fun work{number}{SIGNATURE}\n  total = {start}\n{body}  total\n");
    }
    text + &format!("fun main\n  var out [int]\n  print(work{}(\"abc\", &out, [1]))\n", functions.len() - 1)
}

fn step(number: usize) -> String {
    format!(
        "  var values{number} [int] = [{number}, 2, 3]
  tail{number} = values{number}[1:]
  var words{number} [str]
  words{number}.append(text[1:])
  if total > {number}
    total += tail{number}[0] + words{number}.len
  for value in tail{number}
    out.append(value + weights[0])
  values{number}.append(total)
  total += first_length(words{number})
"
    )
}
