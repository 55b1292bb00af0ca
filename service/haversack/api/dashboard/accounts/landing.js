// Where a key for certain accounts starts: it goes on to the first of them.

import { addressOf } from "../address.js";
import { campaignPath, read } from "../api.js";
import { noAccounts } from "../notices.js";
import { me } from "../session.js";

export class LandingPage {
  title = "Your accounts";
  readAt = null;

  async refresh(signal) {
    const [campaign] = me.account_campaigns;
    const [account] = campaign ? (await read(`${campaignPath(campaign)}/accounts?limit=1`, signal)).accounts : [];
    if (account) return location.replace(addressOf(campaign, "accounts", account.id));
    this.readAt = new Date();
  }

  draw() {
    return noAccounts();
  }
}
