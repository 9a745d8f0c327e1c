import { freshStores } from '../support/stores.ts';
import { upgradeContract } from '../support/upgrade-contract.ts';

upgradeContract(() => freshStores(true));
