//! Writes large programs, all of whose lines run.

/// Records, a map, text, closures and a sort. Each copy has its number in place of `$`.
const CO_PART: &str = include_str!("../ordinary/part.co.in");
const RUST_PART: &str = include_str!("../ordinary/part.rs.in");

/// Ordinary code of about `lines` lines, and its twin in Rust. Both read their standard input.
pub fn ordinary(lines: usize) -> [String; 2] {
    let numbers = 1..=lines.div_ceil(CO_PART.lines().count() + 1);
    let each = |text: &str| numbers.clone().map(|number| text.replace('$', &number.to_string())).collect::<String>();
    let co_main = format!("  text = io.read_stdin()\n  total = 0\n{}", each("  total += summarize$(&text)\n"));
    let rust_main = format!(
        "    let text = std::io::read_to_string(std::io::stdin()).unwrap();\n    let mut total = 0;\n{}",
        each("    total += summarize$(&text);\n")
    );
    [
        format!("import \"io\"\n{}\nfun main\n{co_main}  print(total)\n", each(CO_PART)),
        format!("{}\nfn main() {{\n{rust_main}    println!(\"{{total}}\");\n}}\n", each(RUST_PART)),
    ]
}

/// One function of about `lines` lines, with arrays, views, loops, branches and calls.
pub fn one_function(lines: usize) -> String {
    let steps: String = (0..lines.div_ceil(step(0).lines().count())).map(step).collect();
    format!(
        "fun first_length(words &[str]) int -> words[0].len
fun work(text str, out mut&[int], weights &[int]) int
  total = 0
{steps}  total
fun main
  var out [int]
  print(work(\"abc\", &out, [1]))
"
    )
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
