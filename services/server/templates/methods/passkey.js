const answer = /** @type {HTMLInputElement} */ (document.querySelector("[data-options]"));
const form = /** @type {HTMLFormElement} */ (answer.form);

/** @param {string} text */
const bytes = (text) => Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
/** @param {ArrayBuffer} buffer */
const text = (buffer) =>
  btoa(String.fromCharCode(...new Uint8Array(buffer))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

async function ask() {
  const publicKey = JSON.parse(answer.dataset.options ?? "");
  publicKey.challenge = bytes(publicKey.challenge);
  for (const named of [publicKey.user ?? [], publicKey.allowCredentials ?? [], publicKey.excludeCredentials ?? []].flat()) {
    named.id = bytes(named.id);
  }
  const asked = navigator.credentials[publicKey.user ? "create" : "get"]({ publicKey });
  const credential = /** @type {PublicKeyCredential} */ (await asked);
  /** @type {Record<string, string | undefined>} */
  const response = {};
  for (const part of ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"]) {
    const buffer = Reflect.get(credential.response, part);
    response[part] = buffer ? text(buffer) : undefined;
  }
  return { id: credential.id, rawId: text(credential.rawId), type: credential.type, response };
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  form.querySelector("[role=alert]")?.remove();
  try {
    answer.value = JSON.stringify(await ask());
    form.submit();
  } catch (error) {
    const { unsupported, held, unused } = answer.dataset;
    const isHeld = error instanceof DOMException && error.name === "InvalidStateError";
    const problem = form.appendChild(document.createElement("p"));
    problem.setAttribute("role", "alert");
    problem.textContent = (!window.PublicKeyCredential ? unsupported : isHeld ? held : unused) ?? "";
  }
});
