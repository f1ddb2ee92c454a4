const search = document.querySelector("input#search");
const found = document.getElementById("found");

/** Letter case, accents and full-width forms make no difference. @param {string} text */
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

/** Hides the tiles that lack any word of `query`, and gives the others. @param {string} query */
function narrow(query) {
  const words = folded(query).split(/\s+/);
  const tiles = [...document.querySelectorAll("li")];
  for (const tile of tiles) {
    const text = folded(`${tile.querySelector(".about")?.textContent} ${tile.dataset.host}`);
    tile.hidden = !words.every((word) => text.includes(word));
  }
  return tiles.filter((tile) => !tile.hidden);
}

if (search instanceof HTMLInputElement && found) {
  search.addEventListener("input", () => {
    const { length } = narrow(search.value);
    found.className = length ? "hidden-label" : "card nothing";
    found.textContent = (length ? found.dataset.some?.replace("{count}", `${length}`) : found.dataset.none) ?? "";
  });
  search.addEventListener("keydown", (event) => {
    // While Chinese is being typed, Enter only picks a word.
    if (event.key !== "Enter" || event.isComposing || !search.value.trim()) return;
    const way = narrow(search.value)[0]?.querySelector("a, summary");
    if (way instanceof HTMLElement) {
      event.preventDefault();
      way.focus();
      way.click();
    }
  });
}
