// The script of a page that has none of its own, while someone is signed in.
import '../sign-out.js';
