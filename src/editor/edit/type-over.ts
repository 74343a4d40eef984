import { EditorView } from "@codemirror/view";

/** Chromium would carry a selection's colour over to what replaces it, in a `style` attribute that the CSP forbids. */
export const typeOver = EditorView.domEventHandlers({
  beforeinput({ inputType, data }, view) {
    const { state } = view;
    const { from, to } = state.selection.main;
    if (inputType !== "insertText" || !data || from === to) return false;
    const plain = () => state.update(state.replaceSelection(data), { userEvent: "input.type", scrollIntoView: true });
    const handlers = state.facet(EditorView.inputHandler);
    if (!handlers.some((handle) => handle(view, from, to, data, plain))) view.dispatch(plain());
    return true;
  },
});
