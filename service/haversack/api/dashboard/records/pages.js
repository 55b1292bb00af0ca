// A campaign's own statement, and its whole record of changes.

import { read } from "../api.js";
import { CampaignPage } from "../campaign/page.js";
import { ChangeList } from "./changes.js";
import { Statement } from "./statement.js";

const CHANGES_SHOWN = 25;

export class StatementPage extends CampaignPage {
  #statement;
  #settings = null;

  constructor(address, app) {
    super(address, app);
    this.#statement = new Statement(this, { query: address.query });
  }

  async read(signal) {
    this.#settings ??= await read(this.path, signal);
    await this.#statement.refresh(this.#settings, signal);
  }

  draw() {
    return [this.head("Statement"), this.#statement.draw()];
  }
}

export class ChangesPage extends CampaignPage {
  #changes = new ChangeList(this, CHANGES_SHOWN);
  feeds = [this.#changes.feed];

  read(signal) {
    return this.#changes.refresh(signal);
  }

  draw() {
    return [this.head("Changes"), this.#changes.draw()];
  }
}
