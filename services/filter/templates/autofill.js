// Added by Rollcall: logs the signed-on user in to this app with their stored account.
(() => {
  "use strict";
  /** @type {{ticket: string, usernameField: string, passwordField: string, extraFields: Record<string, string>,
   *          submit: string | null, accountPage: string}} */
  const orders = JSON.parse(decodeURIComponent(document.currentScript?.dataset.orders ?? ""));
  // A base element must not send the call elsewhere.
  const endpoint = `${location.origin}/.rollcall/autofill`;

  /** @param {number} milliseconds */
  const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
  const askUser = () => location.replace(location.origin + orders.accountPage);

  /** @param {string} name */
  const find = (name) => {
    const found = [...document.getElementsByName(name), document.getElementById(name)];
    const inputs = /** @type {HTMLInputElement[]} */ (found.filter((it) => it?.matches("input, select, textarea")));
    // A page may copy what is typed into a hidden input of the same name.
    return inputs.find((it) => it.type !== "hidden") ?? inputs.at(0);
  };

  /**
   * @param {HTMLInputElement | undefined} input
   * @param {string} value
   */
  const fill = (input, value) => {
    if (!input) return;
    if (input.type === "checkbox") {
      input.checked = true;
    } else {
      // Frameworks replace the element's own setter, and then ignore what was set through it.
      Reflect.set(Object.getPrototypeOf(input), "value", value, input);
    }
    for (const type of ["input", "change"]) input.dispatchEvent(new Event(type, { bubbles: true }));
  };

  /** @param {HTMLInputElement} password */
  const buttonFor = (password) => {
    const isButton = (/** @type {Element} */ it) => it.matches("[type=submit], button:not([type])");
    return orders.submit ? document.querySelector(orders.submit) : [...(password.form?.elements ?? [])].find(isButton);
  };

  /**
   * Markup that another user wrote could otherwise have the account sent to them.
   * @param {HTMLInputElement | undefined} password
   */
  const leavesApp = (password) => {
    if (!password?.form) return false;
    // An input called "action" hides the form's own property.
    const action = Reflect.get(HTMLFormElement.prototype, "action", password.form);
    const targets = [action, buttonFor(password)?.getAttribute("formaction") || action];
    const urls = targets.map((target) => new URL(target, document.baseURI));
    return urls.some((url) => url.protocol !== "javascript:" && url.host !== location.host);
  };

  /** @param {HTMLInputElement} password */
  const submit = (password) => {
    const button = buttonFor(password);
    if (button instanceof HTMLElement) {
      button.click();
    } else if (password.form) {
      HTMLFormElement.prototype.requestSubmit.call(password.form);
    }
  };

  const logIn = async () => {
    for (let waits = 0; !(find(orders.usernameField) && find(orders.passwordField)); waits += 1) {
      if (waits === 100) return;
      await pause(100);
    }
    if (leavesApp(find(orders.passwordField))) {
      console.warn("Rollcall fills in no form that is sent to another host.");
      return;
    }
    // Under the page's own referrer policy the browser might hide the request's origin.
    const headers = { "X-Rollcall-Autofill": orders.ticket };
    const response = await fetch(endpoint, { method: "POST", headers, referrerPolicy: "same-origin" });
    const answer = await response.json();
    const password = find(orders.passwordField);
    if (answer.ask) {
      askUser();
    } else if (answer.wait) {
      await pause(2000);
      location.reload();
    } else if (response.ok && password) {
      for (const [name, value] of Object.entries(orders.extraFields)) fill(find(name), value);
      fill(find(orders.usernameField), answer.username);
      fill(password, answer.password);
      await pause(0);
      submit(password);
      // A page that logs in without navigating stays as it is after a rejection.
      for (let waits = 0; waits < 15 && password.isConnected; waits += 1) {
        await pause(1000);
        if ((await (await fetch(endpoint)).json()).ask) askUser();
      }
    }
  };

  addEventListener("load", logIn);
})();
