import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: [".venv*/", "build/", "dist/", "streamhpss-plugin/"] },
  js.configs.recommended,
  { languageOptions: { globals: { ...globals.browser, ...globals.audioWorklet } } },
];
