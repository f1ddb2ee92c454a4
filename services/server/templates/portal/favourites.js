const form = document.querySelector("form#stars");
let hasFailed = false;

/** Moves a star's tile to its place in the list that it now belongs to. @param {HTMLButtonElement} star @param {boolean} isOn */
function show(star, isOn) {
  const tile = star.closest("li");
  const list = document.querySelector(isOn ? "#favourites ul" : "#others ul");
  if (!tile || !list) return;
  const hadFocus = document.activeElement === star;
  const next = [...list.querySelectorAll("li")].find((other) => Number(other.dataset.place) > Number(tile.dataset.place));
  star.name = isOn ? "remove" : "add";
  star.setAttribute("aria-pressed", `${isOn}`);
  list.insertBefore(tile, next ?? null);
  if (hadFocus) star.focus();
}

if (form instanceof HTMLFormElement) {
  form.addEventListener("submit", async (event) => {
    const star = event.submitter;
    if (hasFailed || !(star instanceof HTMLButtonElement)) return;
    event.preventDefault();
    const isOn = star.name === "add";
    const body = new URLSearchParams({ csrf: form.csrf.value, [star.name]: star.value, stay: "1" });
    const answer = await fetch(form.action, { method: "POST", body, redirect: "manual" }).catch(() => null);
    if (answer?.status === 204) return show(star, isOn);
    // Sent again as a plain form, so that the realm's own page says what is wrong.
    hasFailed = true;
    form.requestSubmit(star);
  });
}
