import { Module } from '@nestjs/common';
import { FulfilmentController } from './fulfilment.controller.js';
import { WarehouseService } from './warehouse.service.js';

@Module({ controllers: [FulfilmentController], providers: [WarehouseService] })
export class FulfilmentModule {}
