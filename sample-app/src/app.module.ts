import { Module } from '@nestjs/common';
import { ConfigModule, ConfigService } from '@nestjs/config';
import { StompModule } from 'nestjs-stomp-transport';
import { BillingModule } from './billing/billing.module.js';
import { InvoiceDue, OrderPlaced, OrderShipped, PriceOrder } from './contracts.js';
import { FulfilmentModule } from './fulfilment/fulfilment.module.js';
import { GatewayModule } from './gateway/gateway.module.js';
import { PricingModule } from './pricing/pricing.module.js';

/** Four services in one process. They talk only through the broker, so each could run by itself. */
@Module({
  imports: [
    StompModule.forRootAsync({
      imports: [ConfigModule.forRoot()],
      inject: [ConfigService],
      useFactory: (config: ConfigService) => ({
        url: config.get<string>('STOMP_URL'),
        sends: { events: [OrderPlaced, OrderShipped, InvoiceDue], requests: [PriceOrder] },
      }),
    }),
    GatewayModule,
    PricingModule,
    FulfilmentModule,
    BillingModule,
  ],
})
export class AppModule {}
