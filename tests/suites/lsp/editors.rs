//! The set-up notes in a real Neovim, and the grammar.

use co_syntax::lexer::{CONTEXTUAL_WORDS, KEYWORDS};
use co_tests::Sandbox;
use regex_lite::Regex;
use serde_json::Value;

use super::client::CO;

/// Presses the keys that the notes give, and writes down what the editor then shows.
const SESSION: &str = r#"
local function report(...) io.stdout:write(table.concat({ ... }, " "), "\n") end
local function await(test) assert(vim.wait(60000, test, 10), "no answer came") end
local function press(keys) vim.api.nvim_feedkeys(vim.api.nvim_replace_termcodes(keys, true, true, true), "xt", false) end
local function line(number) return vim.fn.getline(number) end

vim.cmd("edit main.co")
await(function() return #vim.diagnostic.get(0) > 0 end)
local error = vim.diagnostic.get(0)[1]
report(error.message:match("[^\n]*"), line(3):sub(error.col + 1, error.end_col))
press("3G$bcwvalues.sum()<Esc>")
await(function() return #vim.diagnostic.get(0) == 0 end)

press("3G0fvK")
await(function() return #vim.api.nvim_list_wins() > 1 end)
local popup = vim.api.nvim_list_wins()[2]
report(table.concat(vim.api.nvim_buf_get_lines(vim.api.nvim_win_get_buf(popup), 0, -1, false)):match("var [^`]*"))

press("gQ")
report(line(2))

press("Go  values.binary_s<Esc>")
local where = vim.lsp.util.make_position_params(0, "utf-16")
for _, reply in pairs(vim.lsp.buf_request_sync(0, "textDocument/completion", where, 60000)) do
  report(#vim.tbl_filter(function(item) return item.label == "binary_search" end, reply.result), "match")
end

press("3G0fs;gd")
await(function() return vim.fn.expand("%:t") ~= "main.co" end)
report(vim.fn.expand("%:p:h:t"), vim.fn.expand("<cword>"))
"#;

#[test]
fn neovim_works_as_the_notes_say() {
    let notes = include_str!("../../../docs/editors.md");
    let (setup, _) = notes.split_once("```lua\n").and_then(|(_, rest)| rest.split_once("```")).unwrap();
    let sandbox = Sandbox::with_file(CO, "main.co", "fun main\n  values=[1,2]\n  print(\"é😀\", wrong)\n");
    sandbox.write("init.lua", setup).write("session.lua", SESSION);
    let outcome = sandbox.shell(concat!(
        "unset XDG_CACHE_HOME XDG_CONFIG_HOME XDG_DATA_HOME XDG_STATE_HOME; ",
        "HOME=$PWD PATH=${co%/*}:$PATH nvim --headless -n -i NONE -u init.lua -c 'luafile session.lua' -c 'qall!'"
    ));
    let shown = "unknown name `wrong` wrong\nvar values [int 2]\n  values = [1, 2]\n1 match\nprelude sum\n";
    assert_eq!((outcome.stdout.as_str(), outcome.status), (shown, Some(0)), "{}", outcome.stderr);
}

#[test]
fn the_grammar_has_the_keywords_of_the_lexer() {
    let grammar: Value = serde_json::from_str(include_str!("../../../editors/vscode/co.tmLanguage.json")).unwrap();
    let list = Regex::new(r"\\b\(([a-z|]+)\)\\b").unwrap();
    for (group, wanted) in [("keywords", KEYWORDS), ("contextual-words", CONTEXTUAL_WORDS)] {
        let patterns = grammar["repository"][group]["patterns"].as_array().unwrap().iter();
        let lists =
            patterns.map(|pattern| list.captures(pattern["match"].as_str().unwrap()).unwrap().extract::<1>().1[0]);
        let mut words: Vec<_> = lists.flat_map(|list| list.split('|')).collect();
        words.sort_unstable();
        assert_eq!(words, wanted);
    }
}
