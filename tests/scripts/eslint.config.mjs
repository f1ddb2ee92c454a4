import js from "@eslint/js";
import globals from "globals";

const WRITES_MARKUP = "Users' text must stay text: use textContent, or clone a <template>.";

export default [
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    linterOptions: { reportUnusedDisableDirectives: "error" },
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-new-func": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property, message: WRITES_MARKUP })),
        { object: "document", property: "write", message: WRITES_MARKUP },
      ],
      "no-var": "error",
      "prefer-const": "error",
    },
  },
];
