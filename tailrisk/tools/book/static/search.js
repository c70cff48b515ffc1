// Sphinx's search leads to the top of a page. These functions go on to the match.

// On the page of results, each link takes the query with it, unless it leads to a heading or a name.
function passQueryOn(results) {
  const query = splitQuery(new URLSearchParams(location.search).get("q") ?? "").join(" ");
  const addQuery = () => {
    for (const link of results.querySelectorAll("a:not([href*='#'], [href*='?'])")) {
      link.search = new URLSearchParams({ find: query });
    }
  };
  new MutationObserver(addQuery).observe(results, { childList: true, subtree: true });
}

// Like the index, this ignores case and accents, and reads "ue" as "ü".
function plainWords(text) {
  const letters = text.toLowerCase().normalize("NFD").replace(/\p{Mark}|(?<=[aou])e/gu, "");
  return letters.match(/[\p{Letter}\p{Number}_]+/gu) ?? [];
}

// The first passage with the whole phrase; or else with all its words, in any form; or with one.
function bestPassage(query) {
  const blocks = "p, pre, dt, td, th, summary, h1, h2, h3, h4, .output div";
  const passages = [...document.querySelectorAll(`article :is(${blocks}):not(:has(${blocks}))`)];
  passages.push(...document.querySelectorAll("article .output"));
  const texts = passages.map((passage) => ` ${plainWords(passage.textContent).join(" ")} `);
  const words = plainWords(query);
  const stems = words.map((word) => word.slice(0, Math.max(4, word.length - 4)));
  const tests = [
    (text) => text.includes(` ${words.join(" ")} `),
    (text) => words.every((word) => text.includes(word)),
    (text) => stems.every((stem) => text.includes(` ${stem}`)),
    (text) => stems.some((stem) => stem.length > 3 && text.includes(` ${stem}`)),
  ];
  return passages[tests.map((test) => texts.findIndex(test)).find((position) => position >= 0)];
}

function reveal(passage) {
  for (let box = passage; box; box = box.parentElement) {
    if (box.matches("details")) box.open = true;
  }
  passage.classList.add("found");
  const word = passage.querySelector(".highlighted") ?? passage;
  word.scrollIntoView({ block: "center", inline: "nearest", behavior: "instant" });
}

function goToMatch(query) {
  const passage = bestPassage(query);
  history.replaceState(null, "", location.pathname); // or Back and Reload would jump there again
  addEventListener("load", async () => {
    await window.MathJax?.startup?.promise; // formulas move the text below them
    if (passage) setTimeout(reveal, 50, passage); // after Sphinx has marked the words
  });
}

const searchResults = document.getElementById("search-results");
const wanted = new URLSearchParams(location.search).get("find");
if (searchResults) addEventListener("DOMContentLoaded", () => passQueryOn(searchResults));
if (wanted) goToMatch(wanted);
